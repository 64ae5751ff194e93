INSERT INTO lweb_policy (table_name, scope, readers, writers)
SELECT column1, '@table', 'anyone', 'anyone' FROM (VALUES
    ('people'), ('seats'), ('boards'), ('lists'), ('cards'), ('tags'), ('chores'), ('bills'), ('vaults'), ('gems'),
    ('tips'), ('notes'), ('memos'), ('pins'), ('drafts'), ('journal'), ('square')) AS names;

INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
    ('people',  '@row',   'member(id) | org(seats[person_id].org_id)', 'member(id)'),
    ('seats',   '@row',   'org(org_id)', 'chair(org_id)'),
    ('boards',  '@row',   'auditor | org(org_id) | when(state = ''open'')', 'org(org_id)'),
    ('boards',  'budget', 'chair(org_id)', 'chair(org_id)'),
    ('lists',   '@row',   'board_id.@readers', 'board_id.@writers'),
    ('cards',   '@row',   'list_id.@readers', 'list_id.@writers'),
    ('cards',   'cost',   'chair(list_id.board_id.org_id)', 'chair(list_id.board_id.org_id)'),
    ('tags',    '@row',   'card_id.@readers', 'card_id.@writers'),
    ('chores',  '@row',   'org(org_id)', 'org(org_id)'),
    ('notes',   '@row',   'org(org_id)', 'org(org_id)'),
    ('memos',   '@row',   'org(org_id)', 'org(org_id)'),
    ('pins',    '@row',   'board_id.@readers', 'board_id.@writers'),
    ('bills',   '@row',   'org(list_id.board_id.org_id)', 'org(list_id.board_id.org_id)'),
    ('tips',    '@row',   'org(card_id.list_id.board_id.org_id)', 'nobody'),
    ('vaults',  '@row',   'member(keeper)', 'member(keeper)'),
    ('gems',    '@row',   'org(vault_id.org_id)', 'org(vault_id.org_id)'),
    ('drafts',  '@row',   'org(org_id) & when(gone IS NULL)', 'org(org_id)'),
    ('drafts',  'note',   'member(author)', 'member(author)'),
    ('drafts',  'token',  'member(author)', 'member(author)'),
    ('journal', '@row',   'org(org_id)', 'org(org_id)');

INSERT INTO lweb_trusted (kind, name, reason) VALUES
    ('cascade', 'bills.list_id',   'bills go with their list'),
    ('relabel', 'seats.person_id', 'a chair gives out seats'),
    ('relabel', 'chores.org_id',   'an org hands a chore over'),
    ('relabel', 'drafts.author',   'an author hands a draft over');
