//! OVER clauses. A named window is written out wherever it is used.

use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse};
use crate::ir::{Expr, Part, Role, form};

impl Resolver<'_> {
    pub(super) fn over(&mut self, window: &ast::WindowType) -> Result<Expr> {
        let ast::WindowSpec { window_name: _, partition_by, order_by, window_frame } = match window
        {
            ast::WindowType::WindowSpec(spec) => self.inherit(spec)?,
            ast::WindowType::NamedWindow(name) => self.named_window(name)?,
        };
        let mut parts: Vec<Part> = vec![" OVER (".into()];
        if !partition_by.is_empty() {
            parts.push(
                Expr::list(Role::Plain, "PARTITION BY ", self.exprs(&partition_by)?, ", ", " ")
                    .into(),
            );
        }
        if !order_by.is_empty() {
            parts.push(self.ordering(&order_by)?.into());
        }
        if let Some(ast::WindowFrame { units, start_bound, end_bound }) = window_frame {
            let (start, end) = (
                self.frame_bound(&start_bound)?,
                self.frame_bound(&end_bound.unwrap_or(ast::WindowFrameBound::CurrentRow))?,
            );
            parts.push(form!(format!(" {units} BETWEEN "), start, " AND ", end).into());
        }
        parts.push(")".into());
        Ok(Expr::form(Role::Plain, parts))
    }

    /// `ORDER BY` within a call or a window, where a number is not a position.
    pub(super) fn ordering(&mut self, keys: &[ast::OrderByExpr]) -> Result<Expr> {
        let keys = keys
            .iter()
            .map(|key| Self::directed(self.expr(&key.expr)?, key))
            .collect::<Result<_>>()?;
        Ok(Expr::list(Role::Plain, "ORDER BY ", keys, ", ", ""))
    }

    fn frame_bound(&mut self, bound: &ast::WindowFrameBound) -> Result<Expr> {
        let (distance, direction) = match bound {
            ast::WindowFrameBound::CurrentRow => return Ok(form!("CURRENT ROW")),
            ast::WindowFrameBound::Preceding(distance) => (distance, " PRECEDING"),
            ast::WindowFrameBound::Following(distance) => (distance, " FOLLOWING"),
        };
        Ok(match self.optional(distance.as_deref())? {
            Some(distance) => form!(distance, direction).failing(true),
            None => form!("UNBOUNDED", direction),
        })
    }

    fn named_window(&mut self, name: &ast::Ident) -> Result<ast::WindowSpec> {
        let name = self.name(name);
        let mut windows = self.frames.last().into_iter().flat_map(|frame| &frame.windows);
        let Some(definition) =
            windows.find(|window| self.dialect.same_name(&self.name(&window.0), &name)).cloned()
        else {
            return refuse(format!("there is no window `{name}`"));
        };
        self.nested(|this| match &definition.1 {
            ast::NamedWindowExpr::NamedWindow(other) => this.named_window(other),
            ast::NamedWindowExpr::WindowSpec(spec) => this.inherit(spec),
        })
    }

    fn inherit(&mut self, spec: &ast::WindowSpec) -> Result<ast::WindowSpec> {
        let mut spec = spec.clone();
        if let Some(name) = spec.window_name.take() {
            let base = self.named_window(&name)?;
            spec.partition_by.splice(..0, base.partition_by);
            spec.order_by.splice(..0, base.order_by);
            spec.window_frame = spec.window_frame.or(base.window_frame);
        }
        Ok(spec)
    }
}
