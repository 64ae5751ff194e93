//! Queries. Their columns are named `c0`, `c1` and so on.

use super::{Column, Generator, Scope, list};
use crate::world::{A, ID, Type};

impl Generator<'_> {
    pub(super) fn read(&self, scope: Scope<'_>) -> String {
        match self.dice.below(100) {
            0..75 => self.query(&self.kinds(), scope),
            75..87 => self.sorted(&self.kinds(), scope),
            _ => self.whole(scope),
        }
    }

    /// Rows in the order of something that they need not show.
    fn sorted(&self, kinds: &[Type], scope: Scope<'_>) -> String {
        let from = self.from(scope);
        let inner = scope.with(&from.columns);
        let key = match self.dice.one_of(&from.columns) {
            Some(column) if self.dice.chance(70) => column.sql.clone(),
            _ => format!("CASE WHEN {} THEN 1 END", self.condition(inner)),
        };
        let values = outputs(kinds, |kind| self.expr(kind, inner));
        let filter = self.filter(&from, scope);
        self.statement.borrow_mut().is_ordered = true;
        let order = self.order(kinds);
        format!("SELECT {values} FROM {}{filter} ORDER BY {key}, {order}", from.sql)
    }

    fn whole(&self, scope: Scope<'_>) -> String {
        let from = self.stored();
        let alias = from.sql.rsplit(' ').next().unwrap_or_default();
        let prefix = self.maybe(30, || format!("{alias}."));
        let lock = self.dice.pick([
            "",
            "",
            " FOR UPDATE",
            " FOR NO KEY UPDATE",
            " FOR SHARE",
            " FOR KEY SHARE",
        ]);
        let filter = self.filter(&from, scope);
        self.statement.borrow_mut().is_ordered = false;
        format!("SELECT {prefix}* FROM {}{filter}{}", from.sql, self.dialect(lock, ""))
    }

    pub(super) fn query(&self, kinds: &[Type], scope: Scope<'_>) -> String {
        self.with_ctes(scope, || {
            let (mut sql, mut is_ordered) = (self.block(kinds, scope), self.dice.chance(15));
            if scope.depth > 0 && self.dice.chance(12) {
                let all = self.dialect("EXCEPT ALL", "UNION ALL");
                let operator = self.dice.pick(["UNION", "UNION ALL", all, "INTERSECT", "EXCEPT"]);
                let arm = match self.dice.below(7) {
                    0 => {
                        is_ordered = false;
                        format!("VALUES ({})", list(kinds.iter().map(|&kind| self.constant(kind))))
                    }
                    1 if self.is_postgres => format!("({})", self.query(kinds, scope.deeper())),
                    _ => self.block(kinds, scope.deeper()),
                };
                sql += &format!(" {operator} {arm}");
            }
            // The outermost query ends last, and so has the last word.
            self.statement.borrow_mut().is_ordered = is_ordered;
            if is_ordered { format!("{sql} ORDER BY {}", self.order(kinds)) } else { sql }
        })
    }

    /// Every output, since only a total order fixes which rows LIMIT picks.
    fn order(&self, kinds: &[Type]) -> String {
        let key = |position| format!("{position}{}", self.dice.pick(["", " DESC", " NULLS LAST"]));
        let limit = || {
            let count = self.value(Type::Integer, Some("2".to_owned()));
            format!(" LIMIT {count}{}", self.dice.pick(["", " OFFSET 1"]))
        };
        list((1..=kinds.len()).map(key))
            + &match self.is_postgres && self.dice.chance(15) {
                true => " FETCH FIRST 1 ROW WITH TIES".to_owned(),
                false => self.maybe(60, limit),
            }
    }

    /// `body`, sometimes with a CTE in scope.
    pub(super) fn with_ctes(&self, scope: Scope<'_>, body: impl FnOnce() -> String) -> String {
        if scope.depth == 0 || self.dice.chance(88) {
            return body();
        }
        let (name, inner) = (self.name('w'), scope.deeper().with(&[]));
        if self.dice.chance(25) {
            let (first, step) = (self.block(&[Type::Integer], inner), self.stored());
            let next = format!(
                "SELECT {} FROM {name}, {}{} AND {} = {name}.c0",
                step.columns[A].sql,
                step.sql,
                self.filter(&step, inner),
                step.columns[ID].sql
            );
            let (union, traversal) = match self.dice.below(4) {
                0 if self.is_postgres => ("UNION ALL", " CYCLE c0 SET looped USING path"),
                1 if self.is_postgres => (
                    "UNION ALL",
                    " SEARCH DEPTH FIRST BY c0 SET place CYCLE c0 SET looped USING path",
                ),
                _ => ("UNION", ""),
            };
            let head = format!(
                "RECURSIVE {name} AS (SELECT CAST(c0 AS BIGINT) AS c0 FROM ({first}) AS seed \
                {union} {next}){traversal}"
            );
            return self.within(&head, name, vec![Type::Integer], body);
        }
        let (kinds, hint) =
            (self.kinds(), self.dice.pick(["", "", "MATERIALIZED ", "NOT MATERIALIZED "]));
        self.within(&format!("{name} AS {hint}({})", self.query(&kinds, inner)), name, kinds, body)
    }

    pub(super) fn within(
        &self,
        head: &str,
        name: String,
        kinds: Vec<Type>,
        body: impl FnOnce() -> String,
    ) -> String {
        self.ctes.borrow_mut().push((name, kinds));
        let sql = format!("WITH {head} {}", body());
        self.ctes.borrow_mut().pop();
        sql
    }

    pub(super) fn block(&self, kinds: &[Type], scope: Scope<'_>) -> String {
        let (dice, from) = (self.dice, self.from(scope));
        let (own, all) = (&from.columns, [&from.columns, scope.columns].concat());
        let rest = format!("FROM {}{}", from.sql, self.filter(&from, scope));
        let plain = |kind| self.expr(kind, scope.with(&all));
        let any = || dice.one_of(own).map(|column| column.sql.clone()).unwrap_or_default();
        match dice.below(20) {
            0..3 => self.grouped(kinds, own, &rest, scope),
            3 => format!("SELECT DISTINCT {} {rest}", outputs(kinds, plain)),
            4 => {
                let is_named = dice.chance(30);
                let frame = dice.pick(["", " GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING"]);
                let window = format!("(PARTITION BY {} ORDER BY {}{frame})", any(), any());
                let windowed = |kind| match kind {
                    Type::Integer => {
                        let call = match dice.chance(30) {
                            true => "rank()".to_owned(),
                            false => self.aggregate(kind, own, scope, false),
                        };
                        format!("{call} OVER {}", if is_named { "framed" } else { &window })
                    }
                    _ => plain(kind),
                };
                let named =
                    if is_named { format!(" WINDOW framed AS {window}") } else { String::new() };
                format!("SELECT {} {rest}{named}", outputs(kinds, windowed))
            }
            5 if self.is_postgres => {
                let order = list((1..=kinds.len()).map(|position| position.to_string()));
                let key = any();
                format!(
                    "SELECT * FROM (SELECT DISTINCT ON ({key}) {} {rest} ORDER BY {key}, {order}) \
                    AS first",
                    outputs(kinds, plain)
                )
            }
            _ => format!("SELECT {} {rest}", outputs(kinds, plain)),
        }
    }

    fn grouped(&self, kinds: &[Type], own: &[Column], rest: &str, scope: Scope<'_>) -> String {
        let keys: Vec<Column> =
            (0..self.dice.below(3)).filter_map(|_| self.dice.one_of(own).cloned()).collect();
        let output = |kind| match self.column(kind, &keys) {
            Some(key) if self.dice.chance(50) => key,
            _ => self.aggregate(kind, own, scope, true),
        };
        let names = list(keys.iter().map(|key| key.sql.clone()));
        let group = match self.is_postgres && self.dice.chance(20) {
            _ if keys.is_empty() => String::new(),
            true => format!(
                " GROUP BY {} ({names})",
                self.dice.pick(["ROLLUP", "CUBE", "GROUPING SETS"])
            ),
            false => format!(" GROUP BY {names}"),
        };
        let having =
            || format!(" HAVING {} > {}", output(Type::Integer), self.constant(Type::Integer));
        format!("SELECT {} {rest}{group}{}", outputs(kinds, output), self.maybe(30, having))
    }

    fn aggregate(&self, kind: Type, own: &[Column], scope: Scope<'_>, is_plain: bool) -> String {
        let scope = scope.deeper().with(own);
        let call = match (self.dice.below(5), kind) {
            (_, Type::Boolean) => {
                return format!("({} > 1)", self.aggregate(Type::Integer, own, scope, is_plain));
            }
            (0, Type::Integer) => "count(*)".to_owned(),
            (0, Type::Text) if is_plain => {
                let text = self.leaf(kind, scope);
                format!("string_agg({text}, ',' ORDER BY '' || {text})")
            }
            (1, Type::Integer) if is_plain => {
                format!("count(DISTINCT {})", self.expr(Type::Text, scope))
            }
            (2, Type::Integer) if is_plain && self.is_postgres => format!(
                "percentile_disc(0.5) WITHIN GROUP (ORDER BY {})",
                self.column(kind, own).unwrap_or_default()
            ),
            _ => format!("{}({})", self.dice.pick(["max", "min"]), self.expr(kind, scope)),
        };
        call + &self.maybe(12, || format!(" FILTER (WHERE {})", self.condition(scope)))
    }

    /// A subquery with at most one row.
    pub(super) fn scalar(&self, kind: Type, scope: Scope<'_>) -> String {
        let from = self.stored();
        let rest = format!("FROM {}{}", from.sql, self.filter(&from, scope));
        let own = || self.expr(kind, scope.with(&from.columns));
        match self.dice.below(3) {
            0 => format!("(SELECT {} {rest})", self.aggregate(kind, &from.columns, scope, true)),
            1 => format!("(SELECT {} {rest} ORDER BY 1 LIMIT 1)", own()),
            _ => format!(
                "(SELECT {} {rest} AND {} = {})",
                own(),
                from.columns[0].sql,
                self.leaf(Type::Integer, scope)
            ),
        }
    }
}

pub(super) fn outputs(kinds: &[Type], value: impl Fn(Type) -> String) -> String {
    list(kinds.iter().enumerate().map(|(index, &kind)| format!("{} AS c{index}", value(kind))))
}
