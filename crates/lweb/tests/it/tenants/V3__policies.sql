INSERT INTO lweb_policy VALUES
  ('people', '@table', 'anyone', 'anyone'),
  ('people', '@row', 'member(id)', 'member(id)'),
  ('people', 'is_staff', 'anyone', 'staff'),
  ('orgs', '@table', 'anyone', 'anyone'),
  ('orgs', '@row', 'org(id)', 'chief(id)'),
  ('seats', '@table', 'anyone', 'anyone'),
  ('seats', '@row', 'org(org_id)', 'chief(org_id)'),
  ('seats', '@insert', 'nobody', 'chief(org_id) | member(person_id) & member(org_id.passes[org_id].person_id)'),
  ('seats', '@delete', 'nobody', 'chief(org_id) | member(person_id)'),
  ('passes', '@table', 'staff', 'staff'),
  ('decks', '@table', 'anyone', 'anyone'),
  ('decks', '@row', 'org(org_id)', 'org(org_id)'),
  ('slides', '@table', 'anyone', 'anyone'),
  ('slides', '@row', 'deck(deck_id)', 'deck(deck_id)'),
  ('journal', '@table', 'anyone', 'anyone'),
  ('journal', '@row', 'org(org_id)', 'org(org_id)'),
  ('pads', '@table', 'anyone', 'anyone'),
  ('pads', '@row', 'member(person_id)', 'member(person_id)'),
  ('square', '@table', 'anyone', 'anyone'),
  ('square', 'title', 'anyone', 'anyone'),
  ('alarms', '@table', 'staff', 'staff'),
  ('clubs', '@table', 'anyone', 'anyone'),
  ('clubs', '@row', 'club(slug)', 'host(slug)'),
  ('minutes', '@table', 'anyone', 'anyone'),
  ('minutes', '@row', 'club(slug)', 'host(slug)');

INSERT INTO lweb_grant VALUES
  ('decks', 'deck(id)', 'org(org_id)'),
  ('loans', 'deck(deck_id)', 'org(org_id) & member(person_id)'),
  ('loans', 'lender(deck_id.org_id)', 'chief(deck_id.org_id)'),
  ('seats', 'org(org_id)', 'member(person_id)'),
  ('seats', 'chief(org_id)', 'member(person_id) & when(role = ''chief'')'),
  ('people', 'staff', 'member(id) & when(is_staff)');

INSERT INTO lweb_trusted VALUES
  ('founder', 'clubs', 'no row names a club that is gone'),
  ('release', 'people.phone -> journal', 'an entry never holds the number'),
  ('release', 'pads -> square.body', 'a note is there to be posted'),
  ('release', 'POST /orgs/{id}/share: journal -> square', 'a member publishes an entry'),
  ('statement', 'SELECT id FROM people WHERE mail = ''ben@example.test''', 'finds whom to invite'),
  ('statement', 'SELECT name FROM people WHERE mail = $1;', 'finds whom to greet'),
  ('statement', 'INSERT INTO loans VALUES (20, 1, 1)', 'lends a deck'),
  ('statement', 'GET /api/orgs/{id}/count: SELECT count(*) FROM orgs', 'a public total');
