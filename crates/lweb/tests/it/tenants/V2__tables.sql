CREATE TABLE people (id BIGINT PRIMARY KEY, name TEXT, phone TEXT, mail TEXT UNIQUE, is_staff BOOLEAN);
CREATE TABLE seats (org_id BIGINT NOT NULL REFERENCES orgs (id), person_id BIGINT NOT NULL, role TEXT,
                    PRIMARY KEY (org_id, person_id));
CREATE TABLE passes (org_id BIGINT NOT NULL REFERENCES orgs (id), person_id BIGINT NOT NULL);
CREATE TABLE decks (id BIGINT PRIMARY KEY, org_id BIGINT NOT NULL REFERENCES orgs (id));
CREATE TABLE slides (id BIGINT PRIMARY KEY, deck_id BIGINT NOT NULL, body TEXT);
CREATE TABLE loans (deck_id BIGINT NOT NULL REFERENCES decks (id), org_id BIGINT NOT NULL, person_id BIGINT NOT NULL);
CREATE TABLE journal (id BIGINT PRIMARY KEY, org_id BIGINT NOT NULL, what TEXT, detail TEXT);
CREATE TABLE pads (person_id BIGINT PRIMARY KEY, note TEXT);
CREATE TABLE square (id BIGINT PRIMARY KEY, body TEXT, title TEXT);
CREATE TABLE alarms (id BIGINT PRIMARY KEY, body TEXT);
CREATE TABLE clubs (slug TEXT PRIMARY KEY, name TEXT);
CREATE TABLE minutes (slug TEXT NOT NULL, body TEXT);
CREATE TABLE agendas (slug TEXT NOT NULL);
