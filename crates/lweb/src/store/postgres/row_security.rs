//! Finds the steps of row-level security that could fail on a stored row.
//!
//! It reads each test as the catalogue stores it, `{OPEXPR :opfuncid 65 :args ({VAR …} {CONST …})}`,
//! where every function and every cast is already chosen.

use lweb_policy::catalogue::FunctionName;
use lweb_policy::schema::Risk;
use sqlx::{FromRow, PgConnection};

use super::read;
use super::reader::Reader;

/// The kinds of node that only choose, test or pass on what is in them.
const PASSIVE: [&str; 15] = [
    "BOOLEANTEST",
    "BOOLEXPR",
    "CASEEXPR",
    "CASEWHEN",
    "COALESCEEXPR",
    "COLLATEEXPR",
    "FROMEXPR",
    "JOINEXPR",
    "MINMAXEXPR",
    "NULLTEST",
    "QUERY",
    "RELABELTYPE",
    "ROWEXPR",
    "TARGETENTRY",
    "VAR",
];

#[derive(FromRow)]
struct Test {
    relation: i64,
    tree: String,
    /// The functions in it that could fail.
    function_ids: Vec<String>,
    function_schemas: Vec<String>,
    function_names: Vec<String>,
    /// The ids of the views that it reads.
    views: Vec<String>,
}

/// A node, with what has been found in it so far.
#[derive(Default)]
struct Node {
    /// Its kind and its fields, without the nodes in it.
    text: String,
    /// Whether it reads the row under test.
    reads_row: bool,
    /// Whether it reads any row, as of a subquery's table.
    reads_any: bool,
    risks: Vec<Risk>,
    /// The steps that could fail on other rows. They count if the row under test picks those rows.
    latent: Vec<Risk>,
}

pub(super) async fn add(connection: &mut PgConnection, reader: &mut Reader) -> sqlx::Result<()> {
    for test in read::<Test>(connection, include_str!("row_security.sql")).await? {
        let Some(table) = reader.tables.get(&test.relation) else { continue };
        reader.schema.tables[table.id.0].row_security.risks.extend(test.risks());
    }
    Ok(())
}

impl Test {
    fn risks(&self) -> Vec<Risk> {
        let mut outer: Vec<Node> = Vec::new();
        let mut node = Node::default();
        let mut characters = self.tree.chars();
        while let Some(character) = characters.next() {
            match character {
                '\\' => drop(characters.next()),
                '{' => outer.push(std::mem::take(&mut node)),
                '}' => {
                    let depth = outer.iter().filter(|own| own.kind() == "QUERY").count();
                    let Some(parent) = outer.pop() else { return vec![Risk::Other] };
                    let child = std::mem::replace(&mut node, parent);
                    node.take_in(self.judged(child, depth));
                }
                other => node.text.push(other),
            }
        }
        node.risks
    }

    /// Adds a node's own step to what is in it. It lies within `depth` subqueries.
    fn judged(&self, mut node: Node, depth: usize) -> Node {
        match node.kind() {
            "VAR" => {
                node.reads_any = true;
                node.reads_row = node.field(":varlevelsup") == depth.to_string();
            }
            "QUERY" if node.reads_row => node.risks.append(&mut node.latent),
            // A view's own expressions are not in this text.
            "RANGETBLENTRY" if self.views.iter().any(|id| id == node.field(":relid")) => {
                node.latent.push(Risk::Other);
            }
            _ => {}
        }
        let risk = self.risk(&node);
        if node.reads_row {
            node.risks.extend(risk);
        } else if node.reads_any {
            node.latent.extend(risk);
        }
        node
    }

    fn risk(&self, node: &Node) -> Option<Risk> {
        let is_safe = match node.kind() {
            "FUNCEXPR" => return self.call(node.field(":funcid")),
            "OPEXPR" | "DISTINCTEXPR" | "NULLIFEXPR" | "SCALARARRAYOPEXPR" => {
                return self.call(node.field(":opfuncid"));
            }
            // Any value can be printed as `text` or `varchar`.
            "COERCEVIAIO" => matches!(node.field(":resulttype"), "25" | "1043"),
            "ARRAYEXPR" => node.field(":multidims") == "false",
            // EXISTS, ALL and ANY take any number of rows.
            "SUBLINK" => matches!(node.field(":subLinkType"), "0" | "1" | "2"),
            // A table, a subquery or a join.
            "RANGETBLENTRY" => matches!(node.field(":rtekind"), "0" | "1" | "2"),
            kind => PASSIVE.contains(&kind),
        };
        (!is_safe).then_some(Risk::Other)
    }

    fn call(&self, id: &str) -> Option<Risk> {
        let names = self.function_schemas.iter().zip(&self.function_names);
        let (_, (schema, name)) =
            self.function_ids.iter().zip(names).find(|(own, _)| *own == id)?;
        Some(Risk::Call(FunctionName { schema: schema.clone(), name: name.clone() }))
    }
}

impl Node {
    fn kind(&self) -> &str {
        self.text.split(' ').next().unwrap_or_default()
    }

    fn field(&self, name: &str) -> &str {
        self.text.split(' ').skip_while(|word| *word != name).nth(1).unwrap_or_default()
    }

    fn take_in(&mut self, child: Self) {
        self.reads_row |= child.reads_row;
        self.reads_any |= child.reads_any;
        self.risks.extend(child.risks);
        self.latent.extend(child.latent);
    }
}
