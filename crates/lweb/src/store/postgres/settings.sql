-- The server prints the constants of a view or an index under its settings. Under these, the text
-- loses nothing, lweb reads it as the server does, and it means the same under any other settings.
-- No form of `money` does, so `lc_monetary` stays as it is on the connections that get the text back.
-- So does `search_path`, along which lweb looks up the names in the text.
SET LOCAL standard_conforming_strings = on;
SET LOCAL quote_all_identifiers = off;
SET LOCAL DateStyle = 'ISO, YMD';
SET LOCAL IntervalStyle = 'iso_8601';
SET LOCAL TimeZone = 'UTC';
SET LOCAL extra_float_digits = 3;
SET LOCAL bytea_output = 'hex';
-- Compiling one of these queries would take longer than running them all.
SET LOCAL jit = off
