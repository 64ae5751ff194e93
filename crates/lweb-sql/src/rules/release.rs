//! `release` entries: a write is checked against the current label without the reads that they name.

use lweb_policy::schema::ColumnId;

use super::Rules;
use crate::plan::{Origin, Subject};

impl Rules<'_> {
    /// The forms of the current label that have to flow to a target.
    pub(super) fn current_for(&mut self, target: &Origin) -> Vec<Subject> {
        let (snapshot, schema) = (self.labeler.snapshot, self.labeler.schema);
        let all = snapshot.trusted().releases().iter().enumerate();
        let entries: Vec<_> = all
            .filter(|(_, own)| target.table == Some(schema.table_name(own.what.target.table)))
            .collect();
        let Some(table) = entries.first().map(|(_, own)| own.what.target.table) else {
            return vec![Subject::Current];
        };
        let mut columns: Vec<Option<ColumnId>> = match &target.column {
            Some(name) => vec![schema.find_column(table, name)],
            // A new row is released as far as all the cells that it is given are.
            None => match self.statement.writes().map(|(_, write)| write).collect::<Vec<_>>()[..] {
                [write] if write.table == table && !write.replaces => {
                    self.labeler.supplied(write).into_iter().map(Some).collect()
                }
                _ => Vec::new(),
            },
        };
        columns.extend(columns.is_empty().then_some(None));
        let mut subjects = Vec::new();
        for column in columns {
            let covering = entries.iter().filter(|(_, own)| {
                own.what.target.column.is_none_or(|released| Some(released) == column)
            });
            let subject = self.released(covering.map(|(position, _)| *position).collect());
            subjects.extend((!subjects.contains(&subject)).then_some(subject));
        }
        subjects
    }

    fn released(&mut self, entries: Vec<usize>) -> Subject {
        if entries.is_empty() {
            return Subject::Current;
        }
        let known = &mut self.ruling.releases;
        Subject::Released(known.iter().position(|own| *own == entries).unwrap_or_else(|| {
            known.push(entries);
            known.len() - 1
        }))
    }
}
