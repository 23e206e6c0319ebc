//! The imports inside this crate point one way, file by file.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::Visit;

/// The names from the crate's root down.
type Module = Vec<String>;

/// The paths that one file names. Its tests do not count.
#[derive(Default)]
struct Paths(Vec<Module>);

impl Paths {
    fn add_tree(&mut self, tree: &syn::UseTree, mut path: Module) {
        match tree {
            syn::UseTree::Path(inner) => {
                path.push(inner.ident.to_string());
                return self.add_tree(&inner.tree, path);
            }
            syn::UseTree::Group(group) => {
                return group
                    .items
                    .iter()
                    .for_each(|each| self.add_tree(each, path.clone()));
            }
            syn::UseTree::Name(syn::UseName { ident })
            | syn::UseTree::Rename(syn::UseRename { ident, .. }) => path.push(ident.to_string()),
            syn::UseTree::Glob(_) => {}
        }
        self.0.push(path);
    }
}

impl Visit<'_> for Paths {
    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        if module.ident != "tests" {
            syn::visit::visit_item_mod(self, module);
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_tree(&item.tree, Vec::new());
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.0.push(
            path.segments
                .iter()
                .map(|each| each.ident.to_string())
                .collect(),
        );
        syn::visit::visit_path(self, path);
    }
}

fn read(folder: &Path, parent: &Module, files: &mut BTreeMap<Module, Paths>) {
    for entry in fs::read_dir(folder).unwrap() {
        let (path, mut module) = (entry.unwrap().path(), parent.clone());
        let name = path.file_stem().unwrap().to_str().unwrap();
        if !["mod", "lib"].contains(&name) {
            module.push(name.to_owned());
        }
        if path.is_dir() {
            read(&path, &module, files);
        } else if name != "tests" {
            let file = syn::parse_file(&fs::read_to_string(&path).unwrap()).unwrap();
            files.entry(module).or_default().visit_file(&file);
        }
    }
}

/// For each file, the others that it imports.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut files = BTreeMap::new();
    read(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        &Vec::new(),
        &mut files,
    );
    let resolve = |from: &Module, path: &Module| {
        let mut module = from.clone();
        for name in path {
            match name.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if files.contains_key(&[&module[..], std::slice::from_ref(name)].concat()) => {
                    module.push(name.clone())
                }
                _ => break,
            }
        }
        Some(module).filter(|module| module != from)
    };
    let of_file = |(from, paths): (&Module, &Paths)| {
        (
            from.clone(),
            paths
                .0
                .iter()
                .filter_map(|path| resolve(from, path))
                .collect(),
        )
    };
    files.iter().map(of_file).collect()
}

#[test]
fn no_file_imports_one_that_imports_it() {
    let mut left = imports();
    assert!(left.values().flatten().count() > 100);
    let is_leaf = |left: &BTreeMap<Module, BTreeSet<Module>>, file: &Module| {
        left[file].iter().all(|each| !left.contains_key(each))
            || left.values().all(|each| !each.contains(file))
    };
    while let Some(leaf) = left.keys().find(|file| is_leaf(&left, file)).cloned() {
        left.remove(&leaf);
    }
    let circle: Vec<_> = left.keys().map(|module| module.join("::")).collect();
    assert!(circle.is_empty(), "these import each other: {circle:?}");
}

#[test]
fn messages_and_primitives_import_no_other_actor() {
    let actors =
        "conference connection dialog managers primitives server streams transaction transport";
    for (file, imported) in imports() {
        let Some(folder @ ("messages" | "primitives")) = file.first().map(String::as_str) else {
            continue;
        };
        for other in imported.iter().filter_map(|each| each.first()) {
            assert!(
                other == folder || !actors.split(' ').any(|actor| actor == other),
                "{file:?} imports {other}"
            );
        }
    }
}
