CREATE TABLE staff (name TEXT PRIMARY KEY, salary INTEGER NOT NULL);
INSERT INTO staff VALUES ('ann', 51000), ('ben', 49000);

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
  ('staff', '@table', 'anyone',               'payroll'),
  ('staff', 'salary', 'payroll | user(name)', 'payroll');
