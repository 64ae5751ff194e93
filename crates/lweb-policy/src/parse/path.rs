//! Reads a path, such as `board_id.team_id` or `members[person_id].team_id`.

use lweb_label::Cnf;

use super::names::Part;
use super::reference::{self, Half};
use super::{Fault, Parser, link};
use crate::schema::{ColumnId, TableId};
use crate::{Atom, Link, Path, suggest};

impl Parser<'_, '_> {
    /// A path from a row of `table`, and the offset of its last column.
    pub(super) fn path(&mut self, table: TableId) -> Result<(Path, usize), Fault> {
        let links = self.links(table)?;
        let offset = self.text.start();
        if self.text.peek() == Some('@') {
            let message =
                "expected a column: `link.@readers` stands alone, outside any parentheses";
            return Err(self.text.fault(message));
        }
        let name = self.text.identifier()?;
        let column = self.column(links.last().map_or(table, |link| link.to), &name, offset)?;
        Ok((Path { links, column }, offset))
    }

    /// `board_id.@readers`, as a formula over the paths from this table.
    pub(super) fn reference(&mut self) -> Result<Cnf<Atom>, Fault> {
        let links = self.links(self.table)?;
        let offset = self.text.start();
        let half = match self.text.eat("@") {
            true if self.text.eat_keyword("readers") => Half::Readers,
            true if self.text.eat_keyword("writers") => Half::Writers,
            _ => {
                let message = "expected `@readers` or `@writers`; to name a principal by a column, \
                    put the path in parentheses after its kind, as in `team(board_id.team_id)`";
                return Err(Fault::at(offset, message));
            }
        };
        let target = links.last().map_or(self.table, |link| link.to);
        let label = self.references.get(target, half).map_err(|own| Fault { offset, ..own })?;
        reference::through(&links, &label).map_err(|message| Fault::at(offset, message))
    }

    /// Each link with its dot, up to the last part of a path.
    fn links(&mut self, mut table: TableId) -> Result<Vec<Link>, Fault> {
        self.dependency.get_or_insert(self.text.start());
        let mut links = Vec::new();
        loop {
            let offset = self.text.start();
            let Some(link) = self.link(table)? else { return Ok(links) };
            if links.len() == Path::MAX_LINKS {
                return Err(Fault::at(offset, reference::too_long()));
            }
            table = link.to;
            links.push(link);
        }
    }

    fn link(&mut self, table: TableId) -> Result<Option<Link>, Fault> {
        let offset = self.text.start();
        let mut ahead = self.text;
        let Ok(name) = ahead.identifier() else { return Ok(None) };
        if ahead.eat("[") {
            self.text = ahead;
            return self.reverse_link(table, &[name], offset).map(Some);
        }
        if !ahead.eat(".") {
            return Ok(None);
        }
        self.text = ahead;
        let forward = self.column(table, &name, offset).and_then(|column| {
            link::forward(self.schema, table, column).map_err(|message| Fault::at(offset, message))
        });
        // If the name is no link, it may be the schema in `app.members[person_id]`.
        let is_schema =
            |own: &crate::schema::Table| super::matches(self.schema, &name, &own.schema);
        match ahead.identifier() {
            Ok(next)
                if forward.is_err()
                    && ahead.eat("[")
                    && self.schema.tables.iter().any(is_schema) =>
            {
                self.text = ahead;
                self.reverse_link(table, &[name, next], offset).map(Some)
            }
            _ => forward.map(Some),
        }
    }

    /// The rest of `shares[doc_id, can_edit].`, after the bracket.
    fn reverse_link(
        &mut self,
        table: TableId,
        child: &[Part],
        offset: usize,
    ) -> Result<Link, Fault> {
        let column = self.text.identifier()?;
        let mut link = link::reverse(self.schema, table, child, &column)
            .map_err(|message| Fault::at(offset, message))?;
        while self.text.eat(",") {
            link.conditions.push(self.test(link.to)?);
        }
        link.conditions.sort();
        link.conditions.dedup();
        self.end_test("]")?;
        if !self.text.eat(".") {
            return Err(self.text.fault("expected `.` and a column of those rows"));
        }
        Ok(link)
    }

    fn column(&self, table: TableId, name: &Part, offset: usize) -> Result<ColumnId, Fault> {
        let (name, is_quoted) = name;
        super::column(self.schema, table, name, *is_quoted).ok_or_else(|| {
            let owner = match table == self.table {
                true => "the table".to_owned(),
                false => format!("`{}`", self.schema.table_name(table)),
            };
            // If the path goes on from here, the name was meant for a link.
            let advice = match self.text.follows('.') {
                true => suggest::links(self.schema, table),
                false => suggest::column(self.schema, table, name),
            };
            Fault::at(offset, format!("{owner} has no column `{name}`{advice}"))
        })
    }
}
