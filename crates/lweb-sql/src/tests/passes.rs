use insta::assert_snapshot;

use super::{Trial, page, with_holes};
use crate::ir::Expr;
use crate::plan::ValueLabel;
use crate::{Options, analyse, parse, print, rewrite};

#[test]
fn parse() {
    let statements = ["select 1 ISNULL; ; SELECT $2 /* a comment; */", "SELECT 'a''b' AS \"c d\""];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let source = parse::Source::new(sql, dialect).unwrap();
        let tree = |tokens| parse::statement(tokens, source.dialect).unwrap().to_string();
        parse::split(&source).unwrap().iter().map(tree).collect()
    }));
}

#[test]
fn resolve_and_print() {
    let statements = [
        "SELECT * FROM notes JOIN users USING (id)",
        "SELECT body AS id FROM news n ORDER BY id, n.id",
        "WITH own AS (SELECT id FROM notes) SELECT id FROM own UNION ALL SELECT 1 LIMIT $1",
        "UPDATE news SET body = (SELECT email FROM users WHERE id = news.id) RETURNING *",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let trial = Trial::new(dialect, sql);
        vec![with_holes(&print::statement(&trial.statement, trial.snapshot.schema()).unwrap())]
    }));
}

#[test]
fn safety() {
    let statements = [
        "SELECT body || '!' FROM notes WHERE id = $1 AND 100 / org > 2",
        "SELECT id FROM notes WHERE body LIKE 'a%' AND body LIKE CAST(id AS TEXT)",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let trial = Trial::new(dialect, sql);
        let judged = |node: &Expr| match node {
            Expr::Apply(apply) => Some(format!("{:?}: {}", apply.safety, trial.expr(node))),
            _ => None,
        };
        trial.statement.exprs().into_iter().flat_map(Expr::nodes).filter_map(judged).collect()
    }));
}

#[test]
fn flow() {
    let statements = [
        "SELECT email FROM (SELECT * FROM users) AS own WHERE id = $1",
        "SELECT DISTINCT email FROM users",
        "SELECT CAST(email AS INTEGER) FROM users",
        "INSERT INTO news (body) SELECT email FROM users",
        "UPDATE notes SET body = body || $1 WHERE id = $2",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let trial = Trial::new(dialect, sql);
        let flows = &trial.flows;
        let mut lines = vec![format!("influence: [{}]", trial.sources(&flows.influence))];
        lines.extend(flows.outputs.iter().map(|own| format!("output: [{}]", trial.sources(own))));
        for (&(relation, column), sources) in flows.inserted.iter().chain(&flows.assigned) {
            lines.push(format!("{}: [{}]", trial.column(relation, column), trial.sources(sources)));
        }
        for &(relation, column) in &flows.masked {
            lines.push(format!("masked: {}", trial.column(relation, column)));
        }
        lines
    }));
}

#[test]
fn pins() {
    let statements = [
        "SELECT 1 FROM users u JOIN notes n ON n.org = u.id WHERE u.id = $1",
        "SELECT 1 FROM (SELECT * FROM notes) AS own WHERE org IN (1, 2)",
        "SELECT 1 FROM (SELECT * FROM notes LIMIT 1) AS own WHERE org = 1",
        "SELECT 1 FROM users WHERE id = $1 OR email = $2",
        "SELECT 1 FROM (SELECT org FROM notes UNION ALL SELECT id FROM users) AS own WHERE org = 1",
        "SELECT 1 FROM users WHERE id = 1 AND id IN (SELECT org FROM notes)",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let trial = Trial::new(dialect, sql);
        let of_tables =
            trial.pins.pinned.iter().filter(|(own, _)| trial.statement.table_of(own.0).is_some());
        let shown = of_tables.map(|(own, pin)| trial.expr(&pin.on(Expr::Column(own.0, own.1))));
        shown.collect()
    }));
}

#[test]
fn label() {
    let statements = [
        "SELECT email FROM users",
        "SELECT 1 FROM users WHERE id = $1 AND email = $2",
        "SELECT 1 FROM users WHERE id = 7 AND email = $1",
        "SELECT 1 FROM users WHERE email = $1",
        "SELECT count(*) FROM notes",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let trial = Trial::new(dialect, sql);
        let mut lines = readers("influence", &trial.ruling.influence);
        lines.extend(trial.ruling.outputs.iter().flat_map(|output| readers("output", output)));
        lines
    }));
}

fn readers(place: &str, label: &ValueLabel) -> Vec<String> {
    let mut lines = Vec::new();
    for bound in &label.bounds {
        for own in &bound.readers {
            let what = &bound.origin.what;
            let atoms = own.clause.atoms();
            lines.push(format!("{place}, {what}: {atoms:?}, unpinned {:?}", own.unpinned_kinds));
        }
    }
    lines
}

#[test]
fn rules() {
    let statements = [
        "SELECT 1 FROM users WHERE email = $1",
        "INSERT INTO news (body) SELECT email FROM users",
        "UPDATE users SET email = $1 WHERE id = $2",
        "UPDATE notes SET org = $1 WHERE id = $2",
        "DELETE FROM notes WHERE body = $1",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let Trial { ruling, .. } = Trial::new(dialect, sql);
        let mut lines = Vec::new();
        for check in &ruling.checks {
            let place = if check.in_sql { "in SQL" } else { "in Rust" };
            lines.push(format!("{place}: {}", check.violation));
        }
        lines.extend(ruling.placed.iter().map(|(site, _)| format!("evaluated at {site:?}")));
        lines
    }));
}

#[test]
fn rewrite() {
    let statements = [
        "SELECT id FROM notes WHERE id = $1 AND abs(org) > 0",
        "SELECT id FROM (SELECT * FROM notes) AS own WHERE abs(org) > 0",
        "SELECT n.id FROM news FULL JOIN notes n ON n.id = news.id",
        "SELECT abs(length(email)) FROM users",
        "DELETE FROM notes WHERE body = $1",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let Trial { snapshot, statement, pins, ruling, additions, .. } = Trial::new(dialect, sql);
        let schema = snapshot.schema();
        let rewritten = rewrite::apply(statement, schema, &pins, &ruling, &additions).unwrap();
        vec![with_holes(&print::statement(&rewritten.statement, schema).unwrap())]
    }));
}

#[test]
fn assemble() {
    let statements = [
        "SELECT body FROM news",
        "SELECT email FROM users",
        "DELETE FROM users WHERE id = $1 AND email = $2",
    ];
    assert_snapshot!(page(&statements, |dialect, sql| {
        let snapshot = lweb_testkit::snapshot(dialect).unwrap();
        let plan = analyse(sql, &snapshot, Options::default()).unwrap().remove(0);
        vec![
            format!("the same for every caller: {}", plan.sql.fixed.is_some()),
            format!("a query goes first: {}", plan.sql.gate.is_some()),
            format!("reports: {:?}", plan.raises.reports),
        ]
    }));
}
