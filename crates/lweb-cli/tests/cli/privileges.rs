//! `lweb check` under the application's own role.

mod postgres {
    use lweb_testkit::Scratch;

    use crate::{lweb_at, migrate, outside};

    #[test]
    fn check_reports_what_the_role_lacks_and_how_to_grant_it() {
        let database = Scratch::postgres().unwrap();
        let (server, name) = database.url().rsplit_once('/').unwrap();
        let (_, host) = server.split_once('@').unwrap();
        let url = format!("postgres://{name}@{host}/{name}");
        let private = "ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC";
        outside(&database, &format!("CREATE ROLE {name} LOGIN; {private}"));
        let sql = format!(
            "CREATE TABLE boards (id int PRIMARY KEY, team int);
            CREATE TABLE cards (
                board int REFERENCES boards, body text, id serial, n int GENERATED ALWAYS AS IDENTITY);
            CREATE TABLE seats (person int, team int); CREATE TABLE news (title text, body text);
            CREATE VIEW titles AS SELECT title FROM news;
            INSERT INTO lweb_policy VALUES ('news', '@table', 'anyone', 'admin'), ('seats', '@table', 'admin', 'admin'),
                ('boards', '@table', 'anyone', 'admin'), ('cards', '@table', 'anyone', 'anyone'),
                ('cards', '@row', 'team(board.team)', 'team(board.team)');
            INSERT INTO lweb_grant VALUES ('seats', 'team(team)', 'user(person)');
            GRANT SELECT ON lweb_policy, lweb_trusted, lweb_format_history, titles TO {name};
            GRANT INSERT ON cards TO {name};"
        );
        migrate(&database, "V1__tables.sql", &sql);
        let missing = |url: &str| {
            let lines = lweb_at(Some(url), &["check", "--json"]).json().into_iter();
            let own = lines.filter(|line| line["lint"] == "missing-privilege");
            own.map(|line| ["subject", "message"].map(|key| line[key].as_str().unwrap().to_owned()))
                .collect::<Vec<_>>()
        };
        assert!(missing(database.url()).is_empty());
        let found = missing(&url);
        let subjects: Vec<&str> = found.iter().map(|[subject, _]| subject.as_str()).collect();
        assert_eq!(
            subjects.join(" "),
            "lweb_deny lweb_reads_alike lweb_read_anew boards cards news seats public.cards_id_seq public.titles"
        );
        for (_, advice) in found.iter().filter_map(|[_, message]| message.split_once("run `")) {
            outside(&database, advice.trim_end_matches('`'));
        }
        assert_eq!(missing(&url), [[""; 2]; 0]);
        let insert = "INSERT INTO cards VALUES (1, 'x')";
        outside(&database, "INSERT INTO boards VALUES (1, 5); INSERT INTO seats VALUES (1, 5)");
        let run = |who| lweb_at(Some(&url), &["run", "--as", who, "-c", insert]);
        assert_eq!((run("user:1").code, run("user:2").code), (0, 1));

        let file = database.folder().join("queries.sql");
        let statements =
            "INSERT INTO cards VALUES ($1, $2); SELECT body FROM news WHERE title = $1;
            SELECT title FROM titles -- the last";
        std::fs::write(&file, statements).unwrap();
        let lines = lweb_at(Some(&url), &["check", "--json", file.to_str().unwrap()]).json();
        let verdicts: Vec<_> = lines.iter().filter(|line| line["outcome"].is_string()).collect();
        let outcomes: Vec<_> = verdicts.iter().map(|line| &line["outcome"]).collect();
        assert_eq!(outcomes, ["ok", "unsupported", "ok"]);
        assert!(verdicts[1]["message"].as_str().unwrap().contains("lacks SELECT (body"));
    }
}
