//! Headless Chromium plays a contest from registration to scoreboard. `cargo xtask browser` runs it.
#![allow(clippy::unwrap_used)]

use std::io::{BufRead, BufReader, Lines};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use lweb_testkit::Scratch;

/// A program that is stopped when this is dropped.
struct Running(Child, Lines<BufReader<ChildStdout>>);

impl Running {
    fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, lines)
    }

    /// The rest of the next line of output that has this text.
    fn after(&mut self, text: &str) -> String {
        self.1.find_map(|line| Some(line.unwrap().split_once(text)?.1.to_owned())).unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[derive(Clone)]
struct Browser {
    client: Client,
    site: String,
}

impl Browser {
    async fn go(&self, path: &str) {
        self.client.goto(&format!("{}{path}", self.site)).await.unwrap();
    }

    /// Clicks, and waits for the next page.
    async fn click(&self, selector: Locator<'_>) {
        let old = self.client.find(Locator::Css("main")).await.unwrap();
        self.client.find(selector).await.unwrap().click().await.unwrap();
        while old.tag_name().await.is_ok() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        self.client.wait().for_element(Locator::Css("footer")).await.unwrap();
    }

    async fn follow(&self, link: &str) {
        self.click(Locator::LinkText(link)).await;
    }

    /// Types into the first form with this action, and presses its first button.
    async fn submit(&self, action: &str, fields: &[(&str, &str)]) {
        let form = format!("form[action='{action}']");
        for (name, value) in fields {
            let field =
                self.client.find(Locator::Css(&format!("{form} [name={name}]"))).await.unwrap();
            match field.tag_name().await.unwrap().as_str() {
                "select" => field.select_by_label(value).await.unwrap(),
                _ => field.clear().await.and(field.send_keys(value).await).unwrap(),
            }
        }
        self.click(Locator::Css(&format!("{form} button"))).await;
    }

    async fn log_in(&self, account: &str) {
        self.client.delete_all_cookies().await.unwrap();
        self.go("/login").await;
        self.submit("/login", &[("account", account), ("password", &format!("{account}-demo"))])
            .await;
    }

    async fn start_round(&self, round: &str) {
        self.log_in("admin").await;
        self.follow("Admin").await;
        self.submit("/admin/round", &[("round", round)]).await;
    }

    async fn hand_in(&self, account: &str, kind: &str, fields: &[(&str, &str)]) {
        self.log_in(account).await;
        self.follow("Team").await;
        self.follow("Hand something in").await;
        self.submit(&format!("/{kind}submissions"), fields).await;
        while self.text().await.contains("Not graded") {
            self.client.refresh().await.unwrap();
        }
    }

    async fn text(&self) -> String {
        self.client.find(Locator::Css("body")).await.unwrap().text().await.unwrap()
    }

    /// Checks the page, and keeps a picture of it.
    async fn shows(&self, picture: &str, expected: &str) {
        let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).with_file_name("screenshots");
        std::fs::create_dir_all(&folder).unwrap();
        let png = self.client.screenshot().await.unwrap();
        std::fs::write(folder.join(format!("{picture}.png")), png).unwrap();
        let text = self.text().await;
        assert!(text.contains(expected), "{picture}: {text}");
    }
}

async fn form_teams(browser: &Browser) {
    browser.log_in("admin").await;
    browser.follow("Admin").await;
    browser.submit("/admin/contest", &[("title", "Bank protocol")]).await;
    browser.shows("admin", "Bank protocol").await;
    browser.follow("Announcements").await;
    browser.follow("Write an announcement").await;
    browser
        .submit("/announcements", &[("title", "Bank protocol opens"), ("content", "Form teams.")])
        .await;
    browser.shows("announcements", "Form teams.").await;

    for (account, team) in [("gus", ""), ("fay", "Blue"), ("eve", "Red")] {
        browser.submit("/logout", &[]).await;
        browser.follow("Log in").await;
        browser.follow("Register").await;
        let (email, password) = (format!("{account}@example.test"), format!("{account}-demo"));
        browser
            .submit(
                "/register",
                &[("account", account), ("email", &email), ("password", &password)],
            )
            .await;
        if !team.is_empty() {
            browser.follow("Contests").await;
            browser.submit("/teams", &[("name", team)]).await;
        }
    }
    browser.submit("/team/invite", &[("account", "guss")]).await;
    browser.shows("form-error", "Nobody has that account.").await;
    browser.submit("/team/invite", &[("account", "gus")]).await;
    browser.log_in("gus").await;
    browser.submit("/team/answer", &[]).await;
    browser.submit("/profile", &[("school", "Lake University"), ("age", "24")]).await;
    browser.shows("profile", "are a member").await;
    browser.follow("Team").await;
    browser.submit("/team/mail", &[("subject", "Plan"), ("text", "I take the parser.")]).await;
    browser.shows("team", "Your mail was sent").await;
}

async fn play_rounds(browser: &Browser) {
    browser.start_round("build").await;
    browser.hand_in("fay", "build", &[("commit", "b10eb10e")]).await;
    browser.hand_in("gus", "build", &[("commit", "4ed4ed4e")]).await;
    browser.click(Locator::Css("td a")).await;
    browser.shows("build", "append-01").await;
    let private = browser.client.current_url().await.unwrap();
    browser.log_in("fay").await;
    browser.client.goto(private.as_str()).await.unwrap();
    browser.shows("forbidden", "You may not do that.").await;

    browser.start_round("break").await;
    browser
        .hand_in("eve", "break", &[("title", "Replay"), ("script", "replay withdraw 102")])
        .await;
    browser.shows("breaks", "Succeeded").await;
    browser.log_in("judy").await;
    browser.follow("Rulings").await;
    browser.shows("rulings", "replay withdraw 102").await;
    browser.submit("/rulings", &[("comment", "A real fault.")]).await;
    browser.follow("Scoreboard").await;
    assert!(browser.text().await.contains(" 0 1 "), "Blue has one break to fix");

    browser.start_round("fix").await;
    browser.hand_in("fay", "fix", &[("commit", "f1cedf1ce0")]).await;
    browser.shows("fixes", "Succeeded").await;
    browser.click(Locator::Css("td a")).await;
    browser.shows("break", "Upheld: A real fault.").await;
}

#[tokio::test]
#[ignore = "it needs chromium and chromedriver: run `cargo xtask browser`"]
async fn a_contest_is_played_from_registration_to_scoreboard() {
    let database = Scratch::sqlite().unwrap();
    let mut site = Command::new(env!("CARGO_BIN_EXE_contest"));
    let mut site =
        Running::start(site.args(["--listen", "127.0.0.1:0", "--database-url", database.url()]));
    let mut driver = Running::start(Command::new("chromedriver").arg("--port=0"));
    let port = driver.after("successfully on port ");

    let mut flags = vec![
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--disable-background-networking",
        "--disable-component-update",
        "--window-size=1000,1100",
    ];
    // Chromium does not start as root with its sandbox on.
    flags.extend(
        (Command::new("id").arg("-u").output().unwrap().stdout == b"0\n").then_some("--no-sandbox"),
    );
    let options = [("goog:chromeOptions".to_owned(), serde_json::json!({ "args": flags }))];
    let mut builder = ClientBuilder::new(HttpConnector::new());
    let builder = builder.capabilities(options.into_iter().collect());
    let client = builder.connect(&format!("http://127.0.0.1:{}", port.trim_end_matches('.'))).await;
    let browser = Browser { client: client.unwrap(), site: site.after("is at ") };

    let playing = browser.clone();
    let played = tokio::spawn(tokio::time::timeout(Duration::from_secs(240), async move {
        playing.go("/").await;
        form_teams(&playing).await;
        play_rounds(&playing).await;
        playing.follow("careless handlers").await;
        playing.submit("/careless/copy", &[]).await;
        playing.shows("careless", "denied by the secrecy rule").await;
        playing.start_round("over").await;
        playing.submit("/logout", &[]).await;
        playing.follow("Scoreboard").await;
        playing.shows("scoreboard", "round: over").await;
        playing.text().await
    }));
    let scoreboard = played.await;
    browser.client.close().await.unwrap();

    let scoreboard = scoreboard.unwrap().unwrap();
    let breaks = |team| {
        scoreboard.split(team).nth(1).unwrap().split(' ').skip(2).take(2).collect::<Vec<_>>()
    };
    assert_eq!([breaks("Red"), breaks("Blue")], [["1", "0"], ["0", "0"]], "{scoreboard}");
    let mut mailed = [site.after("Mail to "), site.after("Mail to ")];
    mailed.sort();
    assert_eq!(mailed, ["eve", "gus"].map(|name| format!("\"{name}@example.test\": \"Plan\"")));
}
