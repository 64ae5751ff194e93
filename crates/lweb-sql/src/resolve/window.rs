//! OVER clauses. A named window is written out wherever it is used.

use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse};
use crate::ir::{CallClause, Expr, FrameEdge, FrameUnits, Op};

impl Resolver<'_> {
    pub(super) fn over(&mut self, window: &ast::WindowType) -> Result<Expr> {
        let ast::WindowSpec { window_name: _, partition_by, order_by, window_frame } = match window
        {
            ast::WindowType::WindowSpec(spec) => self.inherit(spec)?,
            ast::WindowType::NamedWindow(name) => self.named_window(name)?,
        };
        let mut parts = Vec::new();
        if !partition_by.is_empty() {
            parts.push(Expr::new(Op::Clause(CallClause::PartitionBy), self.exprs(&partition_by)?));
        }
        if !order_by.is_empty() {
            parts.push(self.ordering(&order_by)?);
        }
        if let Some(ast::WindowFrame { units, start_bound, end_bound }) = window_frame {
            let units = match units {
                ast::WindowFrameUnits::Rows => FrameUnits::Rows,
                ast::WindowFrameUnits::Range => FrameUnits::Range,
                ast::WindowFrameUnits::Groups => FrameUnits::Groups,
            };
            let start = self.frame_edge(&start_bound)?;
            let end = self.frame_edge(&end_bound.unwrap_or(ast::WindowFrameBound::CurrentRow))?;
            parts.push(Expr::new(Op::Clause(CallClause::Frame(units)), [start, end]));
        }
        Ok(Expr::new(Op::Clause(CallClause::Over), parts))
    }

    /// `ORDER BY` within a call or a window, where a number is not a position.
    pub(super) fn ordering(&mut self, keys: &[ast::OrderByExpr]) -> Result<Expr> {
        let keys = keys.iter().map(|key| Self::directed(self.expr(&key.expr)?, key));
        Ok(Expr::new(Op::Clause(CallClause::OrderBy), keys.collect::<Result<Vec<_>>>()?))
    }

    fn frame_edge(&mut self, bound: &ast::WindowFrameBound) -> Result<Expr> {
        let (edge, distance) = match bound {
            ast::WindowFrameBound::CurrentRow => (FrameEdge::CurrentRow, None),
            ast::WindowFrameBound::Preceding(distance) => {
                (FrameEdge::Preceding, distance.as_deref())
            }
            ast::WindowFrameBound::Following(distance) => {
                (FrameEdge::Following, distance.as_deref())
            }
        };
        Ok(Expr::new(Op::Clause(CallClause::Edge(edge)), self.exprs(distance)?))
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
