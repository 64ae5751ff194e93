//! OVER clauses. A named window is written out wherever it is used.

use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse, unsupported};
use crate::ir::{CallClause, CallKind, Exclusion, Expr, FrameEdge, FrameUnits, Op};
use crate::parse;

/// One definition in a WINDOW clause.
pub(super) struct Window {
    name: String,
    spec: ast::WindowSpec,
    /// The position of the earlier window that it extends.
    base: Option<usize>,
    /// Whether it, or a window that it extends, has an ORDER BY.
    is_ordered: bool,
    is_used: bool,
}

impl Resolver<'_> {
    /// Brings a WINDOW clause into the innermost scope.
    pub(super) fn define_windows(&mut self, clause: &[ast::NamedWindowDefinition]) -> Result<()> {
        for ast::NamedWindowDefinition(name, definition) in clause {
            let ast::NamedWindowExpr::WindowSpec(spec) = definition else {
                return unsupported("a window's definition without parentheses");
            };
            let name = self.name(name);
            self.spend(self.windows().len())?;
            if self.windows().iter().any(|window| self.dialect.same_name(&window.name, &name)) {
                return refuse(format!("the window `{name}` is defined twice"));
            }
            let base = self.base_window(spec)?;
            let is_ordered =
                !spec.order_by.is_empty() || base.is_some_and(|at| self.windows()[at].is_ordered);
            let window = Window { name, spec: spec.clone(), base, is_ordered, is_used: false };
            if let Some(frame) = self.frames.last_mut() {
                frame.windows.push(window);
            }
        }
        Ok(())
    }

    /// An unused window is not printed, so it must be one that makes no difference.
    pub(super) fn check_unused_windows(&mut self) -> Result<()> {
        for index in 0..self.windows().len() {
            let Window { name, spec, base, is_used: false, .. } = &self.windows()[index] else {
                continue;
            };
            let name = name.clone();
            let spec = spec.clone();
            let base = *base;
            let matters = |node: &Expr| {
                matches!(node, Expr::Subquery(..))
                    || [CallKind::Aggregate, CallKind::Window, CallKind::Rows]
                        .into_iter()
                        .any(|kind| node.is_call(kind))
            };
            if self.window(&spec, base)?.nodes().any(matters) {
                return refuse(format!("the window `{name}` is not used: remove it"));
            }
            if let Some(frame) = self.frames.last_mut() {
                frame.windows[index].is_used = true;
            }
        }
        Ok(())
    }

    pub(super) fn over(&mut self, window: &ast::WindowType) -> Result<Expr> {
        match window {
            ast::WindowType::WindowSpec(spec) => {
                let base = self.base_window(spec)?;
                self.window(spec, base)
            }
            ast::WindowType::NamedWindow(name) => {
                let index = self.use_window(name)?;
                let Window { spec, base, .. } = &self.windows()[index];
                self.window(&spec.clone(), *base)
            }
        }
    }

    fn windows(&self) -> &[Window] {
        self.frames.last().map_or(&[], |frame| &frame.windows)
    }

    fn use_window(&mut self, name: &ast::Ident) -> Result<usize> {
        let name = self.name(name);
        let dialect = self.dialect;
        let windows = self.frames.last_mut().into_iter().flat_map(|frame| &mut frame.windows);
        match windows.enumerate().find(|(_, window)| dialect.same_name(&window.name, &name)) {
            Some((index, window)) => {
                window.is_used = true;
                Ok(index)
            }
            None => refuse(format!("there is no window `{name}`, or it is defined too late")),
        }
    }

    /// The window that `spec` extends. It may add to that, and may not replace any part of it.
    fn base_window(&mut self, spec: &ast::WindowSpec) -> Result<Option<usize>> {
        let Some(name) = &spec.window_name else { return Ok(None) };
        let index = self.use_window(name)?;
        let base = &self.windows()[index];
        let part = if !spec.partition_by.is_empty() {
            "PARTITION BY"
        } else if base.is_ordered && !spec.order_by.is_empty() {
            "ORDER BY"
        } else if base.spec.window_frame.is_some() {
            "frame"
        } else {
            return Ok(Some(index));
        };
        refuse(format!("the {part} of the window `{}` cannot be overridden", base.name))
    }

    fn window(&mut self, spec: &ast::WindowSpec, mut base: Option<usize>) -> Result<Expr> {
        let ast::WindowSpec { window_name: _, mut partition_by, mut order_by, window_frame } =
            spec.clone();
        while let Some(index) = base {
            self.spend(1)?;
            let inherited = &self.windows()[index];
            partition_by.extend_from_slice(&inherited.spec.partition_by);
            order_by.extend_from_slice(&inherited.spec.order_by);
            base = inherited.base;
        }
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
            let (mut start, mut end) = (start_bound, end_bound);
            let exclusion = self.take_exclusion(end.as_mut().unwrap_or(&mut start));
            let start = self.frame_edge(&start)?;
            let end = self.frame_edge(&end.unwrap_or(ast::WindowFrameBound::CurrentRow))?;
            parts.push(Expr::new(Op::Clause(CallClause::Frame(units, exclusion)), [start, end]));
        }
        Ok(Expr::new(Op::Clause(CallClause::Over), parts))
    }

    /// `ORDER BY` within a call or a window, where a number is not a position.
    pub(super) fn ordering(&mut self, keys: &[ast::OrderByExpr]) -> Result<Expr> {
        let keys = keys.iter().map(|key| Self::directed(self.expr(&key.expr)?, key));
        Ok(Expr::new(Op::Clause(CallClause::OrderBy), keys.collect::<Result<Vec<_>>>()?))
    }

    /// The EXCLUDE that was lifted from after a bound. It makes the bound what it was before that.
    fn take_exclusion(&self, bound: &mut ast::WindowFrameBound) -> Option<Exclusion> {
        use ast::WindowFrameBound::{CurrentRow, Following, Preceding};
        let (Preceding(distance) | Following(distance)) = bound else { return None };
        let (written, marker) = match distance.as_deref()? {
            ast::Expr::BinaryOp { left, op: ast::BinaryOperator::Or, right } => {
                (Some(left.clone()), &**right)
            }
            other => (None, other),
        };
        let lifted = self.lifted.exclusions.get(parse::marked(marker)?)?;
        *distance = written;
        if lifted.ends_at_current_row {
            *bound = CurrentRow;
        }
        Some(lifted.exclusion)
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
}
