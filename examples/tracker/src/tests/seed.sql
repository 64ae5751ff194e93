-- `<name>` is a key, and `#name` the digest of that token.
DELETE FROM events; DELETE FROM notifications; DELETE FROM comments; DELETE FROM cards;
DELETE FROM boards; DELETE FROM invitations; DELETE FROM members; DELETE FROM teams;
DELETE FROM sessions; DELETE FROM users;

INSERT INTO users VALUES (<ann>, 'ann', '-'), (<bob>, 'bob', '-'), (<cy>, 'cy', '-'), (<di>, 'di', '-'),
  (<eve>, 'eve', <hash>), (<fay>, 'fay', '-');
INSERT INTO sessions VALUES (#ann, <ann>, 9e18), (#bob, <bob>, 9e18), (#cy, <cy>, 9e18), (#di, <di>, 9e18),
  (#expired, <ann>, 1);

INSERT INTO teams VALUES (<red>, 'Red'), (<blue>, 'Blue'), (<green>, 'Green');
INSERT INTO members VALUES (<red>, <ann>, 'owner'), (<red>, <bob>, 'member'), (<red>, <cy>, 'member'),
  (<blue>, <di>, 'owner'), (<blue>, <cy>, 'member'), (<green>, <eve>, 'owner');
INSERT INTO invitations VALUES (<red>, <eve>), (<green>, <bob>), (<green>, <cy>);

INSERT INTO boards VALUES (<plans>, <red>, 'Plans', FALSE), (<later>, <red>, 'Later', FALSE),
  (<road>, <red>, 'Road', TRUE), (<deals>, <blue>, 'Deals', FALSE);
INSERT INTO cards VALUES
  (<bug>,  <plans>, 'Bug',  FALSE, <bob>, 1, NULL),
  (<docs>, <plans>, 'Docs', TRUE,  NULL,  2, NULL),
  (<idea>, <road>,  'Idea', FALSE, <cy>,  3, NULL),
  (<oops>, <road>,  'Oops', FALSE, NULL,  4, 5),
  (<sale>, <deals>, 'Sale', TRUE,  <cy>,  6, NULL);
INSERT INTO comments VALUES (<mine>, <bug>, <bob>, 'Mine', 1), (<soon>, <idea>, <cy>, 'Soon', 2),
  (<sorry>, <oops>, <ann>, 'Sorry', 3);
INSERT INTO notifications VALUES (<n1>, <bob>, <bug>, 'assigned', FALSE, 1),
  (<n2>, <cy>, <idea>, 'assigned', FALSE, 2), (<n3>, <cy>, <sale>, 'assigned', FALSE, 3),
  (<n4>, <di>, <idea>, 'assigned', FALSE, 4);
INSERT INTO events VALUES (<e1>, <red>, <ann>, 'began', 1), (<e2>, <blue>, <di>, 'began', 2);
