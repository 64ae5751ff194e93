use lweb_testkit::Scratch;

use crate::{SCHEMA, lweb, migrate};

fn lists_the_label_of_every_column_and_each_forgotten_table(database: Scratch) {
    migrate(&database, "V1__users.sql", &format!("{SCHEMA} CREATE TABLE forgotten (a TEXT);"));
    let expected = "\
forgotten: no policy, so it is refused

users     readers   writers
  @table  anyone    anyone
  id      anyone    anyone
  name    anyone    anyone
  email   user(id)  user(id)

";
    assert_eq!(lweb(&database, &["show"]).out, expected);
}

fn the_page_needs_no_other_file_and_keeps_odd_names_as_text(database: Scratch) {
    let sql = r#"CREATE TABLE "<script>" ("<img src=x>" TEXT, token TEXT);
        INSERT INTO lweb_policy VALUES ('<script>', '@table', 'anyone', 'team:"</td>"');"#;
    migrate(&database, "V1__odd.sql", sql);
    let page = lweb(&database, &["show", "--html"]).out;
    assert!(page.contains("&#60;script&#62;") && page.contains("&#60;img src=x&#62;"), "{page}");
    assert!(page.contains("&#60;/td&#62;") && page.contains("public-secret"), "{page}");
    assert!(!["<script", "<img", "<link", "://"].iter().any(|part| page.contains(part)), "{page}");
}

lweb_testkit::on_both_databases!(
    lists_the_label_of_every_column_and_each_forgotten_table,
    the_page_needs_no_other_file_and_keeps_odd_names_as_text
);
