//! Type names, and intervals.

use lweb_policy::catalogue::{Type, TypeId, TypeKind};
use sqlparser::ast;

use super::Resolver;
use crate::dialect::{Typing, quote_name};
use crate::error::{Result, refuse, unsupported};
use crate::ir::{Expr, Op, TypeName};

/// Types whose casts look a name up in the catalogue.
const CATALOGUE_TYPES: &str = "aclitem regclass regcollation regdatabase regnamespace regoper \
    regoperator regproc regprocedure regrole regtype";

impl Resolver<'_> {
    pub(super) fn type_name(&self, data_type: &ast::DataType) -> Result<TypeName> {
        use ast::ArrayElemTypeDef as A;
        let (spelling, id) = match data_type {
            ast::DataType::Array(A::SquareBracket(element, _) | A::Qualified(element, _)) => {
                let element = self.type_name(element)?;
                // An array of arrays has the type of either.
                let array = |id| self.schema.catalogue.types.get(&id).and_then(|own| own.array);
                let id = element.id.map(|id| array(id).unwrap_or(id));
                return Ok(TypeName { spelling: element.spelling + "[]", id, ..element });
            }
            ast::DataType::Custom(name, modifiers) if !is_national(data_type) => {
                let quoted: Vec<String> =
                    self.path(name)?.iter().map(|own| quote_name(own)).collect();
                let modifiers: Vec<String> = modifiers.iter().map(ToString::to_string).collect();
                let mut spelling = quoted.join(".");
                if !modifiers.is_empty() {
                    spelling += &plain(format!("({})", modifiers.join(", ")))?;
                }
                let (schema, name) = self.qualified(name)?;
                (spelling, self.find_type(schema.as_deref(), &name)?)
            }
            // Keywords and numbers only: anything that holds a name or a string is refused.
            other => {
                let spelling = plain(other.to_string())?;
                let id = match keyword_type(&spelling) {
                    Ok(builtin) => self.find_type(Some("pg_catalog"), builtin)?,
                    Err(name) => self.find_type(None, &name)?,
                };
                (spelling, id)
            }
        };
        Ok(TypeName { has_modifiers: has_modifiers(data_type, &spelling), spelling, id })
    }

    fn find_type(&self, schema: Option<&str>, name: &str) -> Result<Option<TypeId>> {
        if let Typing::Dynamic(_) = self.dialect.evaluation.typing {
            return Ok(None);
        }
        let catalogue = &self.schema.catalogue;
        let named: Vec<_> = catalogue.types.iter().filter(|(_, own)| own.name == name).collect();
        let within = |schema: &str| named.iter().find(|(_, own)| own.schema == schema);
        let found = match schema {
            Some(schema) => within(schema),
            None => self.schema.search_path.iter().find_map(|schema| within(schema)),
        };
        let Some(&(&id, _)) = found else { return refuse(format!("there is no type `{name}`")) };
        // A domain, an array or a row of such a type looks names up just as the type does.
        let looks_up = |part: &TypeId| {
            catalogue.types.get(part).is_some_and(|own| {
                CATALOGUE_TYPES.split_whitespace().any(|listed| listed == own.name)
                    || own.kind == TypeKind::Composite(Vec::new())
            })
        };
        if catalogue.within(id).iter().any(looks_up) {
            return unsupported(format_args!("the type `{name}`"));
        }
        Ok(Some(id))
    }

    pub(super) fn type_in(&self, schema: &str, name: &str) -> Option<TypeId> {
        let mut types = self.schema.catalogue.types.iter();
        types.find(|(_, own)| own.name == name && own.schema == schema).map(|(&id, _)| id)
    }

    /// The name of a type in the catalogue, with no length or precision.
    pub(super) fn catalogue_type(&self, id: TypeId) -> TypeName {
        let spelled = |own: &Type| format!("{}.{}", quote_name(&own.schema), quote_name(&own.name));
        let spelling = self.schema.catalogue.types.get(&id).map(spelled).unwrap_or_default();
        TypeName { spelling, id: Some(id), has_modifiers: false }
    }

    pub(super) fn is_integer(&self, id: TypeId) -> bool {
        self.schema.catalogue.types.get(&self.schema.catalogue.base(id)).is_some_and(|own| {
            own.schema == "pg_catalog" && ["int2", "int4", "int8"].contains(&own.name.as_str())
        })
    }

    pub(super) fn interval(&mut self, interval: &ast::Interval) -> Result<Expr> {
        let ast::Interval {
            value,
            leading_field,
            leading_precision: None,
            last_field,
            fractional_seconds_precision: None,
        } = interval
        else {
            return unsupported("an interval with a precision");
        };
        // The parser takes any expression here, and any word that looks like a unit.
        let is_unit = |field: &ast::DateTimeField| {
            use ast::DateTimeField as F;
            matches!(field, F::Year | F::Month | F::Day | F::Hour | F::Minute | F::Second)
        };
        if !matches!(**value, ast::Expr::Value(_))
            || !leading_field.iter().chain(last_field).all(is_unit)
        {
            return unsupported("this form of interval");
        }
        let from = leading_field.as_ref().map(field_name).transpose()?;
        let to = last_field.as_ref().map(field_name).transpose()?;
        self.apply(Op::Interval { from, to }, [&**value])
    }
}

/// The catalogue's name for a type that SQL spells with keywords. A name that is no keyword to the
/// database, though it is to the parser, comes back as the error.
fn keyword_type(spelling: &str) -> Result<&'static str, String> {
    let spelling = spelling.to_ascii_lowercase();
    let (before, rest) = spelling.split_once('(').unwrap_or((&spelling, ""));
    let (precision, after) = rest.split_once(')').unwrap_or_default();
    Ok(match format!("{before}{after}").as_str() {
        "smallint" => "int2",
        "int" | "integer" => "int4",
        "bigint" => "int8",
        "dec" | "decimal" | "numeric" => "numeric",
        "float" if precision.parse::<u8>().is_ok_and(|bits| bits <= 24) => "float4",
        "real" => "float4",
        "float" | "double precision" => "float8",
        "boolean" => "bool",
        "char" | "character" | "nchar" => "bpchar",
        "varchar" | "char varying" | "character varying" => "varchar",
        "bit" => "bit",
        "bit varying" => "varbit",
        "time" | "time without time zone" => "time",
        "time with time zone" => "timetz",
        "timestamp" | "timestamp without time zone" => "timestamp",
        "timestamp with time zone" => "timestamptz",
        interval if interval.split(' ').next() == Some("interval") => "interval",
        other => return Err(other.to_owned()),
    })
}

/// The parser takes the keyword `nchar` for the name of an application's type.
fn is_national(data_type: &ast::DataType) -> bool {
    matches!(data_type, ast::DataType::Custom(name, _)
        if matches!(&name.0[..], [ast::ObjectNamePart::Identifier(word)]
            if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("nchar")))
}

/// A bare `char` or `bit` has a length of 1, and an interval's fields round it.
fn has_modifiers(data_type: &ast::DataType, spelling: &str) -> bool {
    use ast::DataType as T;
    spelling.contains('(')
        || is_national(data_type)
        || matches!(data_type, T::Char(_) | T::Character(_) | T::Bit(_) | T::Interval { .. })
}

pub(super) fn field_name(field: &ast::DateTimeField) -> Result<String> {
    let name = if let ast::DateTimeField::Custom(ident) = field {
        ident.value.clone()
    } else {
        field.to_string()
    };
    if name.chars().all(|c| c.is_ascii_alphabetic() || c == '_') {
        Ok(name)
    } else {
        unsupported("this date field")
    }
}

fn plain(text: String) -> Result<String> {
    if text.chars().all(|c| c.is_ascii_alphanumeric() || " _,()".contains(c)) {
        Ok(text)
    } else {
        unsupported(format_args!("the type `{text}`"))
    }
}
