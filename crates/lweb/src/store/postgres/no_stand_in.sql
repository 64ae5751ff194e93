-- A temporary table comes first on every search path, and would take a migration's entries.
DO $$
BEGIN
    IF EXISTS (
        SELECT FROM pg_catalog.pg_class
        WHERE relnamespace = pg_catalog.pg_my_temp_schema() AND relname IN ('lweb_policy', 'lweb_trusted', 'lweb_grant')
    ) THEN
        RAISE 'a temporary table has the name of one of lweb''s, and would take its entries: rename it';
    END IF;
END
$$
