//! Expressions.
//!
//! Apart from AND and OR, no parentheses are added. The database then groups operators as it
//! would have in the original, even where the parser ranks them differently, and the flow of
//! information is the same either way.

use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{Expr, Literal, Part, Role, Subquery, form};
use crate::print::quote_name;

impl Resolver<'_> {
    pub(super) fn expr(&mut self, tree: &ast::Expr) -> Result<Expr> {
        self.nested(|this| this.lower(tree))
    }

    pub(super) fn exprs<'t>(
        &mut self,
        trees: impl IntoIterator<Item = &'t ast::Expr>,
    ) -> Result<Vec<Expr>> {
        trees.into_iter().map(|tree| self.expr(tree)).collect()
    }

    pub(super) fn optional(&mut self, tree: Option<&ast::Expr>) -> Result<Option<Expr>> {
        tree.map(|tree| self.expr(tree)).transpose()
    }

    /// `keyword` and an operand, if there is one.
    pub(super) fn clause(&mut self, keyword: &str, tree: Option<&ast::Expr>) -> Result<Expr> {
        Ok(self.optional(tree)?.map_or_else(|| form!(""), |operand| form!(keyword, operand)))
    }

    pub(super) fn subquery(&mut self, kind: Subquery, query: &ast::Query) -> Result<Expr> {
        Ok(Expr::Subquery(kind, self.query(query)?))
    }

    fn lower(&mut self, tree: &ast::Expr) -> Result<Expr> {
        use ast::Expr as E;
        let postgres = self.is_postgres();
        Ok(match tree {
            E::Identifier(ident)
                if ident.quote_style.is_none() && ident.value.eq_ignore_ascii_case("default") =>
            {
                Expr::Literal(Literal::Default)
            }
            E::Identifier(ident) => self.column(std::slice::from_ref(ident))?.value,
            E::CompoundIdentifier(path) => self.column(path)?.value,
            E::QualifiedWildcard(name, _) => self.whole_row(&self.path(name)?)?,
            E::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain)?,
            E::Value(value) => literal(&value.value)?,
            E::Nested(inner) => self.expr(inner)?.enclosed(),
            E::Tuple(values) => self.tuple("(", values)?,
            E::Array(array) => self.array(array)?,

            E::IsTrue(value) => form!(IsTrue: self.expr(value)?, " IS TRUE"),
            E::IsNotTrue(value) => form!(self.expr(value)?, " IS NOT TRUE"),
            E::IsFalse(value) => form!(self.expr(value)?, " IS FALSE"),
            E::IsNotFalse(value) => form!(self.expr(value)?, " IS NOT FALSE"),
            E::IsNull(value) => form!(self.expr(value)?, " IS NULL"),
            E::IsNotNull(value) => form!(self.expr(value)?, " IS NOT NULL"),
            E::IsUnknown(value) => form!(self.expr(value)?, " IS UNKNOWN"),
            E::IsNotUnknown(value) => form!(self.expr(value)?, " IS NOT UNKNOWN"),
            E::IsDistinctFrom(a, b) => self.comparison(a, "IS DISTINCT FROM", b)?,
            E::IsNotDistinctFrom(a, b) => self.comparison(a, "IS NOT DISTINCT FROM", b)?,
            E::IsJson { expr, kind, unique_keys, negated } => {
                without(&[(unique_keys.is_some(), "IS JSON with UNIQUE KEYS")])?;
                let kind = kind.as_ref().map(|kind| format!(" {kind}")).unwrap_or_default();
                form!(self.expr(expr)?, " IS", not(*negated), " JSON", kind)
            }
            E::BinaryOp { left, op, right } => self.binary(left, op, right)?,
            E::UnaryOp { op, expr } => self.unary(op, expr)?,
            E::AnyOp { left, compare_op, right, is_some: _ } => {
                self.quantified(left, compare_op, "ANY", right)?
            }
            E::AllOp { left, compare_op, right } => {
                self.quantified(left, compare_op, "ALL", right)?
            }
            E::In { expr, target, negated, global } => {
                without(&[(*global, "GLOBAL IN")])?;
                self.membership(expr, target, *negated)?
            }
            E::Between { expr, negated, low, high } => {
                self.operator_is_visible("<=")?;
                self.operator_is_visible(">=")?;
                form!(Unordered: self.expr(expr)?, not(*negated), " BETWEEN ",
                    self.expr(low)?,
                    " AND ",
                    self.expr(high)?
                )
            }
            E::Like { negated, any, expr, pattern, escape_char } => {
                self.like(expr, (*negated, "LIKE", *any), pattern, escape_char.as_deref())?
            }
            E::ILike { negated, any, expr, pattern, escape_char } => {
                self.like(expr, (*negated, "ILIKE", *any), pattern, escape_char.as_deref())?
            }
            E::SimilarTo { negated, expr, pattern, escape_char } => self
                .like(expr, (*negated, "SIMILAR TO", false), pattern, escape_char.as_deref())?
                .failing(true),
            E::RLike { negated, expr, pattern, regexp } => {
                // The tokens put RLIKE for a GLOB after NOT, which the parser does not know.
                without(&[(!regexp && (postgres || !negated), "RLIKE")])?;
                self.like(
                    expr,
                    (*negated, if *regexp { "REGEXP" } else { "GLOB" }, false),
                    pattern,
                    None,
                )?
                .failing(*regexp)
            }

            E::Cast { kind, expr, data_type, format } => {
                let plain = matches!(kind, ast::CastKind::Cast | ast::CastKind::DoubleColon);
                without(&[(!plain || format.is_some(), "this form of cast")])?;
                let value = self.expr(expr)?;
                self.cast(value, data_type)?
            }
            E::TypedString(ast::TypedString { data_type, value, uses_odbc_syntax }) => {
                without(&[(*uses_odbc_syntax || !postgres, "this typed literal")])?;
                form!(Cast: self.type_name(data_type)?, " ", literal(&value.value)?)
            }
            E::Interval(interval) => self.interval(interval)?,
            E::Collate { expr, collation } => {
                let value = self.expr(expr)?;
                self.collated(value, collation)?
            }
            E::AtTimeZone { timestamp, time_zone } => {
                form!(self.expr(timestamp)?, " AT TIME ZONE ", self.expr(time_zone)?).failing(true)
            }

            E::Function(function) => self.call(function)?,
            E::Extract { field, syntax: _, expr } => {
                form!("EXTRACT(", super::types::field_name(field)?, " FROM ", self.expr(expr)?, ")")
                    .failing(true)
            }
            E::Ceil { expr, field } => self.rounded("ceil", expr, field)?,
            E::Floor { expr, field } => self.rounded("floor", expr, field)?,
            E::Position { expr, r#in } => {
                form!("POSITION(", self.expr(expr)?, " IN ", self.expr(r#in)?, ")")
            }
            E::Substring { expr, substring_from, substring_for, special, shorthand } => {
                let name = if *shorthand { "substr" } else { "substring" };
                self.builtin_is_visible(name)?;
                let (from, length) = if *special { (", ", ", ") } else { (" FROM ", " FOR ") };
                let (from, length) = (
                    self.clause(from, substring_from.as_deref())?,
                    self.clause(length, substring_for.as_deref())?,
                );
                form!(name, "(", self.expr(expr)?, from, length, ")").failing(postgres)
            }
            E::Trim { trim_where, trim_what, expr, trim_characters } => {
                let side = trim_where.as_ref().map(|side| format!("{side} ")).unwrap_or_default();
                let what = self
                    .optional(trim_what.as_deref())?
                    .map_or_else(|| form!(""), |what| form!(what, " FROM "));
                let operands =
                    self.exprs([&**expr].into_iter().chain(trim_characters.iter().flatten()))?;
                form!("trim(", side, what, Expr::list(Role::Plain, "", operands, ", ", ")"))
            }
            E::Overlay { expr, overlay_what, overlay_from, overlay_for } => {
                let (text, placed, from) =
                    (self.expr(expr)?, self.expr(overlay_what)?, self.expr(overlay_from)?);
                let length = self.clause(" FOR ", overlay_for.as_deref())?;
                form!("OVERLAY(", text, " PLACING ", placed, " FROM ", from, length, ")")
                    .failing(true)
            }
            E::Case { case_token: _, end_token: _, operand, conditions, else_result } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())?
            }
            E::Exists { subquery, negated } => {
                form!(
                    if *negated { "NOT EXISTS " } else { "EXISTS " },
                    self.subquery(Subquery::Exists, subquery)?
                )
            }
            E::Subquery(query) => self.subquery(Subquery::Scalar, query)?,

            E::GroupingSets(_) | E::Cube(_) | E::Rollup(_) => {
                return unsupported("a grouping set outside GROUP BY");
            }
            E::IsNormalized { .. } => return unsupported("IS NORMALIZED"),
            E::Convert { .. } => return unsupported("CONVERT"),
            E::Prefixed { .. } => return unsupported("a prefixed literal"),
            E::Wildcard(_) => return unsupported("`*` in this place"),
            E::JsonAccess { .. }
            | E::Struct { .. }
            | E::Named { .. }
            | E::Dictionary(_)
            | E::Map(_)
            | E::MatchAgainst { .. }
            | E::OuterJoin(_)
            | E::Prior(_)
            | E::Lambda(_)
            | E::MemberOf(_) => {
                return unsupported("syntax of another database");
            }
        })
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        arms: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
    ) -> Result<Expr> {
        let mut parts: Vec<Part> = vec!["CASE".into()];
        let branches = arms.iter().flat_map(|ast::CaseWhen { condition, result }| {
            [(" WHEN ", condition), (" THEN ", result)]
        });
        for (keyword, tree) in operand
            .map(|tree| (" ", tree))
            .into_iter()
            .chain(branches)
            .chain(otherwise.map(|tree| (" ELSE ", tree)))
        {
            parts.extend([keyword.into(), self.expr(tree)?.into()]);
        }
        parts.push(" END".into());
        Ok(Expr::form(Role::Lazy, parts).failing_on_rows())
    }

    /// A row of values, in which `table.*` stands for each of its columns.
    pub(super) fn tuple(&mut self, open: &str, trees: &[ast::Expr]) -> Result<Expr> {
        let mut values = Vec::new();
        for tree in trees {
            if let ast::Expr::QualifiedWildcard(name, _) = tree {
                let fields = &self.range(&self.path(name)?)?.fields;
                values.extend(
                    fields.iter().filter(|field| !field.hidden).map(|field| field.value.clone()),
                );
            } else {
                values.push(self.expr(tree)?);
            }
        }
        self.spend(values.len())?;
        Ok(Expr::list(Role::Tuple, open, values, ", ", ")"))
    }

    fn array(&mut self, ast::Array { elem, named }: &ast::Array) -> Result<Expr> {
        without(&[(!self.is_postgres(), "an array")])?;
        let elements = self.exprs(elem)?;
        // Arrays within an array must agree in their dimensions.
        let fails = elements.iter().any(|element| self.may_be_array(element));
        Ok(Expr::list(Role::Array, if *named { "ARRAY[" } else { "[" }, elements, ", ", "]")
            .failing(fails))
    }

    /// Subscripts, and fields of a composite value.
    fn access(&mut self, root: &ast::Expr, chain: &[ast::AccessExpr]) -> Result<Expr> {
        let field = |step: &ast::AccessExpr| match step {
            ast::AccessExpr::Dot(ast::Expr::Identifier(ident)) => Some(ident.clone()),
            _ => None,
        };
        let (value, steps) = if let ast::Expr::Identifier(first) = root {
            let path: Vec<ast::Ident> =
                std::iter::once(first.clone()).chain(chain.iter().map_while(field)).collect();
            (self.column(&path)?.value, &chain[path.len() - 1..])
        } else {
            (self.expr(root)?, chain)
        };
        let mut parts: Vec<Part> = vec!["(".into(), value.into(), ")".into()];
        let mut fails = false;
        for step in steps {
            let bounds = match (step, field(step)) {
                (ast::AccessExpr::Dot(_), Some(ident)) => {
                    let name = self.name(&ident);
                    // PostgreSQL reads `(x).f` as the call `f(x)` when there is no such field.
                    // The built-in `name` is only a cast.
                    let is_field = name == "name"
                        && !self.schema.functions.iter().any(|function| function.name == name);
                    if self.schema.function_names.contains(&name) && !is_field {
                        self.builtin_is_visible(&name)?;
                        fails = true;
                    }
                    parts.push(format!(".{}", quote_name(&name)).into());
                    continue;
                }
                (ast::AccessExpr::Subscript(ast::Subscript::Index { index }), _) => {
                    self.expr(index)?
                }
                (
                    ast::AccessExpr::Subscript(ast::Subscript::Slice {
                        lower_bound,
                        upper_bound,
                        stride: None,
                    }),
                    _,
                ) => {
                    form!(
                        self.clause("", lower_bound.as_ref())?,
                        " : ",
                        self.clause("", upper_bound.as_ref())?
                    )
                }
                _ => return unsupported("this form of subscript or field"),
            };
            // A subscript is cast to a 32-bit integer.
            fails |= !matches!(bounds, Expr::Literal(_));
            parts.extend(["[".into(), bounds.into(), "]".into()]);
        }
        Ok(Expr::form(Role::Plain, parts).failing(fails))
    }

    pub(super) fn collated(&self, value: Expr, collation: &ast::ObjectName) -> Result<Expr> {
        let path: Vec<String> = self.path(collation)?.iter().map(|name| quote_name(name)).collect();
        Ok(form!(Collate: value, format!(" COLLATE {}", path.join("."))))
    }

    fn rounded(
        &mut self,
        name: &str,
        value: &ast::Expr,
        field: &ast::CeilFloorKind,
    ) -> Result<Expr> {
        let plain = *field == ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime);
        without(&[(!plain, "rounding to a unit")])?;
        self.builtin_is_visible(name)?;
        Ok(form!(name, "(", self.expr(value)?, ")"))
    }
}

pub(super) fn not(negated: bool) -> &'static str {
    if negated { " NOT" } else { "" }
}

fn literal(value: &ast::Value) -> Result<Expr> {
    use ast::Value as V;
    Ok(Expr::Literal(match value {
        V::Null => Literal::Null,
        V::Boolean(boolean) => Literal::Boolean(*boolean),
        V::Number(digits, false) if is_number(digits) => Literal::Number(digits.clone()),
        V::HexStringLiteral(digits) if digits.chars().all(|c| c.is_ascii_hexdigit()) => {
            Literal::Hex(digits.clone())
        }
        V::SingleQuotedString(text)
        | V::EscapedStringLiteral(text)
        | V::UnicodeStringLiteral(text)
        | V::DollarQuotedString(ast::DollarQuotedString { value: text, tag: _ }) => {
            without(&[(text.contains('\0'), "a NUL character in a string")])?;
            Literal::Text(text.clone())
        }
        V::SingleQuotedByteStringLiteral(bits)
            if bits.chars().all(|bit| matches!(bit, '0' | '1')) =>
        {
            return Ok(form!(format!("B'{bits}'")));
        }
        V::Placeholder(text) => {
            return match text.strip_prefix('$').and_then(|digits| digits.parse().ok()) {
                Some(number) => Ok(Expr::Param(number)),
                None => {
                    refuse(format!("sqlx cannot bind the placeholder `{text}`: use `$1` or `?`"))
                }
            };
        }
        V::Number(..)
        | V::HexStringLiteral(_)
        | V::TripleSingleQuotedString(_)
        | V::TripleDoubleQuotedString(_)
        | V::SingleQuotedByteStringLiteral(_)
        | V::DoubleQuotedByteStringLiteral(_)
        | V::TripleSingleQuotedByteStringLiteral(_)
        | V::TripleDoubleQuotedByteStringLiteral(_)
        | V::SingleQuotedRawStringLiteral(_)
        | V::DoubleQuotedRawStringLiteral(_)
        | V::TripleSingleQuotedRawStringLiteral(_)
        | V::TripleDoubleQuotedRawStringLiteral(_)
        | V::NationalStringLiteral(_)
        | V::QuoteDelimitedStringLiteral(_)
        | V::NationalQuoteDelimitedStringLiteral(_)
        | V::DoubleQuotedString(_) => {
            return unsupported("this kind of literal");
        }
    }))
}

fn is_number(digits: &str) -> bool {
    match digits.strip_prefix("0x") {
        Some(hex) => !hex.is_empty() && hex.chars().all(|c| c.is_ascii_hexdigit()),
        None => {
            digits.starts_with(|c: char| c.is_ascii_digit() || c == '.')
                && digits.replace('_', "").parse::<f64>().is_ok_and(f64::is_finite)
        }
    }
}
