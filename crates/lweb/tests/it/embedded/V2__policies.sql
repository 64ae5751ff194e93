INSERT INTO lweb_policy VALUES ('own', '@table', 'anyone', 'nobody');
