//! Imports run one way: down the layers, and in no circle among the modules of one folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const LAYERS: [&str; 10] =
    ["app", "homogenize", "backend", "solver", "multigrid", "fem", "physics", "io", "model", "support"];

type Module = Vec<String>;

/// Every module under `folder`, with its source less the comments.
fn modules(folder: &Path, parent: &Module, found: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module: Module = parent.iter().cloned().chain((name != "mod").then(|| name.to_string())).collect();
        if path.is_dir() {
            modules(&path, &module, found);
        } else {
            let text = std::fs::read_to_string(&path).unwrap();
            found.insert(module, text.lines().filter(|line| !line.trim_start().starts_with("//")).collect());
        }
    }
}

/// The paths that a use tree or a plain path at the start of `text` names.
fn paths(text: &str, prefix: Module) -> Vec<Module> {
    let text = text.trim_start();
    if let Some(list) = text.strip_prefix('{') {
        let (mut depth, mut starts) = (0, vec![0]);
        for (at, letter) in list.char_indices() {
            match (letter, depth) {
                ('}', 0) => break,
                (',', 0) => starts.push(at + 1),
                _ => depth += i32::from(letter == '{') - i32::from(letter == '}'),
            }
        }
        return starts.into_iter().flat_map(|start| paths(&list[start..], prefix.clone())).collect();
    }
    let (name, rest) =
        text.split_at(text.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap_or(text.len()));
    let path: Module = prefix.into_iter().chain((!name.is_empty()).then(|| name.to_string())).collect();
    rest.strip_prefix("::").map_or(vec![path.clone()], |rest| paths(rest, path))
}

fn imports(module: &Module, text: &str) -> Vec<Module> {
    let (code, tests) = text.split_at(text.find("#[cfg(test)]mod tests {").unwrap_or(text.len()));
    let from = |text: &str, word: &str, start: &[String]| -> Vec<Module> {
        text.split(word).skip(1).flat_map(|rest| paths(rest, start.to_vec())).collect()
    };
    [from(code, "crate::", &[]), from(tests, "crate::", &[]), from(code, "super::", &module[..module.len() - 1])]
        .concat()
        .into_iter()
        .filter(|path| !path.is_empty())
        .collect()
}

fn sources() -> BTreeMap<Module, String> {
    let mut found = BTreeMap::new();
    modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut found);
    found.retain(|module, _| !["lib", "main"].contains(&module[0].as_str()));
    found
}

#[test]
fn imports_run_down_the_layers() {
    let rank = |name: &str| LAYERS.iter().position(|layer| *layer == name);
    let mut seen = 0;
    for (module, text) in sources() {
        let own = rank(&module[0]).unwrap_or_else(|| panic!("{module:?} is in no layer"));
        // A name from the crate's root would hide its layer.
        for path in imports(&module, &text) {
            assert!(rank(&path[0]).map_or(own == 0, |other| other >= own), "{module:?} imports {path:?}");
            seen += 1;
        }
        let is_gpu = module.starts_with(&["backend".into(), "gpu".into()]);
        assert!(is_gpu || !text.contains("wgpu::"), "{module:?} names wgpu");
        assert!(module == ["support", "ranks", "mpi"] || !text.contains("use mpi::"), "{module:?} names MPI");
    }
    assert!(seen > 500);
}

#[test]
fn the_modules_of_a_folder_form_no_circle() {
    let sources = sources();
    let mut edges: BTreeSet<(Module, Module)> = BTreeSet::new();
    for (module, text) in &sources {
        for path in imports(module, text) {
            // The two part at siblings, unless one holds the other.
            if let Some(at) = module.iter().zip(&path).position(|(own, other)| own != other) {
                edges
                    .extend(sources.contains_key(&path[..=at]).then(|| (module[..=at].to_vec(), path[..=at].to_vec())));
            }
        }
    }
    assert!(edges.len() > 100);
    // Whatever is left once every edge to a dead end has gone lies on a circle, or leads to one.
    loop {
        let (before, starts): (_, BTreeSet<Module>) = (edges.len(), edges.iter().map(|edge| edge.0.clone()).collect());
        edges.retain(|edge| starts.contains(&edge.1));
        if edges.len() == before {
            break;
        }
    }
    assert!(edges.is_empty(), "{edges:?}");
}

#[test]
fn only_the_command_spells_flags() {
    for (module, text) in sources().into_iter().filter(|(module, _)| module[0] != "app") {
        let code = text.split("#[cfg(test)]mod tests {").next().unwrap();
        let is_flag = |rest: &str| rest.starts_with(|letter: char| letter.is_ascii_lowercase() || letter == '{');
        assert!(!code.split(" --").skip(1).any(is_flag), "{module:?} names a flag; name an `Opt`");
    }
}

#[test]
fn the_front_ends_solve_through_the_library() {
    let is_front_end =
        |module: &Module| module[0] == "app" && module.get(1).is_some_and(|name| name == "cli" || name == "python");
    for (module, text) in sources().into_iter().filter(|(module, _)| is_front_end(module)) {
        for path in imports(&module, &text) {
            assert!(!LAYERS[1..6].contains(&path[0].as_str()), "{module:?} imports {path:?}");
        }
    }
}
