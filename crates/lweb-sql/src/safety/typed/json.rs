//! The calls of SQL/JSON, which are syntax and so are not in the catalogue. Each can fail.

use lweb_policy::catalogue::TypeId;

use super::types::Types;
use super::value::{BOOL, JSON, JSONB, TEXT, Ty, Value};
use crate::error::{Result, refuse};
use crate::ir::JsonPart;

const JSONPATH: TypeId = TypeId(4072);

impl Types<'_> {
    /// The value of a call. It is refused if converting an operand could run an unvouched function.
    pub(super) fn sql_json(
        &self,
        name: &str,
        parts: &[JsonPart],
        operands: &[Value],
    ) -> Result<Value> {
        let mut returned = Vec::new();
        for part in parts {
            let JsonPart::Type(type_name) = part else { continue };
            // Any other type could have checks or casts of the application's.
            match type_name.id.filter(|&id| self.is_builtin(id)) {
                Some(id) => returned.push(id),
                None => {
                    return refuse(format!(
                        "a JSON function can return only a built-in type: cast its result to {}",
                        type_name.spelling
                    ));
                }
            }
        }
        for &target in [TEXT, JSON, JSONB, JSONPATH].iter().chain(&returned) {
            operands.iter().try_for_each(|own| self.refuse_unvouched_casts(own, target))?;
        }
        let ids = match (returned.first(), name) {
            (Some(&id), _) => vec![id],
            (None, "json_exists") => vec![BOOL],
            (None, "json_value" | "json_serialize") => vec![TEXT],
            (None, "json_query") => vec![JSONB],
            // It depends on whether an operand is `jsonb`.
            (None, _) => vec![JSON, JSONB],
        };
        Ok(self.result(Ty::one_of(ids.into()), operands))
    }
}
