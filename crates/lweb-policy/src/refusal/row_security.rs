//! Refuses a table whose row-level security shows what the caller may not read.
//!
//! What those policies read decides which rows a statement meets, and lweb counts none of it.

use super::Subject;
use super::copies::uncovered;
use crate::catalogue::FunctionName;
use crate::leakproof::BUILT_IN;
use crate::schema::Risk;

pub(super) fn leak(subject: Subject<'_>) -> Option<String> {
    let why = call(subject).or_else(|| read(subject)).or_else(|| failure(subject))?;
    Some(format!("its row-level security {why}"))
}

fn call(Subject { snapshot, table, .. }: Subject<'_>) -> Option<String> {
    let mut calls = table.row_security.reads.calls.iter();
    let FunctionName { schema, name } =
        calls.find(|own| !snapshot.trusted().function_named(&own.schema, &own.name))?;
    Some(match schema.as_str() {
        BUILT_IN => format!(
            "calls `{name}`, which is not on the list of built-ins that touch no other data: call \
            it from a function of your own, review that, and add it to `lweb_trusted`"
        ),
        _ => format!(
            "calls `{schema}.{name}`, which lweb cannot see into: review it, and add it to \
            `lweb_trusted`"
        ),
    })
}

fn read(subject: Subject<'_>) -> Option<String> {
    let Subject { schema, id, table, policy, .. } = subject;
    let sources = table.row_security.reads.sources.iter();
    let own = sources.clone().filter(|source| source.table == id);
    if let Some(&column) = own.flat_map(|own| &own.columns).find(|&&own| policy.is_secret(own)) {
        return Some(format!(
            "reads `{}`, which is more secret than its row: disable it, and state the rule in `@row`",
            table.column(column).name
        ));
    }
    if table.row_security.scans_own_table && hides_rows(subject) {
        return Some(
            "reads other rows of the table, which `@row` may hide: disable it, or take that \
            subquery out"
                .to_owned(),
        );
    }
    let source = uncovered(subject, sources.filter(|source| source.table != id))?;
    Some(format!(
        "reads `{}`, which not all of its readers may: disable it and state the rule in `@row`, or \
        narrow the readers of `@table`",
        schema.table_name(source)
    ))
}

/// PostgreSQL runs these policies before lweb's filter, and so on hidden rows too.
fn failure(subject: Subject<'_>) -> Option<String> {
    let mut risks = subject.table.row_security.risks.iter().filter(|_| hides_rows(subject));
    risks.find_map(|risk| match risk {
        Risk::Call(function) if is_leakproof(subject, function) => None,
        Risk::Call(FunctionName { schema, name }) => Some(format!(
            "runs `{schema}.{name}` on rows that `@row` hides, where it could fail: compare the \
            column as it is, or if no value makes that function fail, add a `leakproof` entry to \
            `lweb_trusted`"
        )),
        Risk::Other => Some(
            "has a cast, a subquery or another step that could fail on a row that `@row` hides: \
            compare the column as it is, or disable it and state the rule in `@row`"
                .to_owned(),
        ),
    })
}

fn hides_rows(Subject { policy, .. }: Subject<'_>) -> bool {
    !policy.table.readers.implies(&policy.existence().readers)
}

/// Whether an entry vouches for a function, or for an operator that runs it.
fn is_leakproof(Subject { snapshot, schema, .. }: Subject<'_>, function: &FunctionName) -> bool {
    let trusted = snapshot.trusted();
    trusted.leakproof_function(&function.schema, &function.name)
        || schema.catalogue.operators.iter().any(|(symbol, overloads)| {
            let mut running = overloads.iter().filter(|own| own.routine.name == *function);
            running.any(|own| trusted.leakproof_operator(&own.schema, symbol))
        })
}
