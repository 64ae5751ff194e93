//! The names under which a file can reach `lweb::tcb`, the layer and the sinks.

use std::collections::BTreeMap;

use syn::visit::Visit;
use syn::{ItemType, ItemUse, Type, UseTree, Visibility};

/// Each function of `lweb::tcb`, with the position of its reason.
pub const OPERATIONS: [(&str, usize); 7] = [
    ("act_as", 1),
    ("act_as_with", 2),
    ("declassify", 1),
    ("endorse", 1),
    ("raw_pool", 1),
    ("unchecked", 0),
    ("update_declassify", 0),
];

/// The module of those functions, the types that take an authenticator, and those that take a label.
const HOLDERS: [&str; 6] = ["tcb", "IfcLayer", "Ifc", "Sink", "GuardLayer", "Shared"];

/// Each name in scope that stands for one of [`HOLDERS`] or an operation, with that one's own name.
#[derive(Clone)]
pub struct Imports {
    names: BTreeMap<String, String>,
    /// Whether to take only what other files could import in turn.
    public_only: bool,
}

impl Imports {
    /// What any of `files` exports again, and what `file` imports.
    pub fn of(file: &syn::File, files: &[syn::File]) -> Self {
        let names = HOLDERS.map(|name| (name.to_owned(), name.to_owned())).into();
        let mut imports = Self { names, public_only: true };
        files.iter().for_each(|other| imports.visit_file(other));
        imports.public_only = false;
        // One import can build on a later one.
        (0..2).for_each(|_| imports.visit_file(file));
        imports
    }

    pub fn meaning(&self, name: &str) -> Option<&str> {
        self.names.get(name).map(String::as_str)
    }

    /// The operation that `name` is, after `qualifier::` if there is one.
    pub fn operation(&self, qualifier: Option<&str>, name: &str) -> Option<(&'static str, usize)> {
        let own = match qualifier.and_then(|qualifier| self.meaning(qualifier)) {
            Some("tcb") => name,
            _ => self.meaning(name)?,
        };
        OPERATIONS.into_iter().find(|(operation, _)| *operation == own)
    }

    fn add(&mut self, parent: &str, tree: &UseTree) {
        let (name, alias) = match tree {
            UseTree::Path(path) => return self.add(&path.ident.to_string(), &path.tree),
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add(parent, tree));
            }
            UseTree::Glob(_) if self.meaning(parent) == Some("tcb") => {
                return self
                    .names
                    .extend(OPERATIONS.map(|(name, _)| (name.to_owned(), name.to_owned())));
            }
            UseTree::Glob(_) => return,
            UseTree::Name(own) => (own.ident.to_string(), own.ident.to_string()),
            UseTree::Rename(own) => (own.ident.to_string(), own.rename.to_string()),
        };
        let name = if name == "self" { parent } else { &name };
        let meaning = self.operation(Some(parent), name).map(|(own, _)| own).or(self.meaning(name));
        if let Some(meaning) = meaning.map(str::to_owned).filter(|_| alias != "self") {
            self.names.insert(alias, meaning);
        }
    }
}

impl Visit<'_> for Imports {
    fn visit_item_type(&mut self, item: &ItemType) {
        if let Type::Path(own) = &*item.ty
            && let Some(last) = own.path.segments.last()
            && let Some(meaning) = self.meaning(&last.ident.to_string()).map(str::to_owned)
            && (!self.public_only || !matches!(item.vis, Visibility::Inherited))
        {
            self.names.insert(item.ident.to_string(), meaning);
        }
    }

    fn visit_item_use(&mut self, item: &ItemUse) {
        if !self.public_only || !matches!(item.vis, Visibility::Inherited) {
            self.add("", &item.tree);
        }
    }
}
