//! Studies: sweeps, statistics, resume and shards.

use serde_json::{Value, json};

use crate::common::*;

const OUTPUTS: [&str; 4] = ["results.jsonl", "results.csv", "summary.csv", "summary.json"];

fn study() -> Value {
    json!({
        "version": 1,
        "cells": [{"name": "disks", "generate": {"shape": "disks", "fraction": 0.3, "count": 6}}],
        "phases": {"matrix": {"E": 1, "nu": 0.3}, "particle": "E=50,nu=0.2"},
        "grid": 24,
        "settings": {"backend": "cpu"},
        "sweep": {"fraction": [0.2, 0.4], "seed": {"from": 1, "count": 4}, "matrix.E": [1, 2]}
    })
}

fn folder_with(change: impl FnOnce(&mut Value)) -> Folder {
    let (folder, mut study) = (Folder::new(), study());
    change(&mut study);
    folder.write("study.json", study.to_string());
    folder
}

fn records(folder: &Folder, file: &str) -> Vec<Value> {
    folder.text(file).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[track_caller]
fn assert_same_results(folder: &Folder, first: &str, second: &str) {
    OUTPUTS.iter().for_each(|name| {
        assert_eq!(folder.text(&format!("{first}/{name}")), folder.text(&format!("{second}/{name}")), "{name}")
    });
}

#[test]
fn jobs_equal_single_solves_and_groups_get_their_statistics() {
    let folder = folder_with(|_| {});
    assert_eq!(folder.json("batch study.json --dry-run")["jobs"], 16);
    let (summary, results) = (folder.json("batch study.json --out out"), records(&folder, "out/results.jsonl"));
    assert_eq!((results.len(), &results[11]["parameters"]), (16, &json!({"fraction": 0.4, "seed": 2, "matrix.E": 2})));
    folder.ok("generate --fraction 0.4 --count 6 --seed 2 -o cell.csv");
    assert_eq!(
        folder.json("solve cell.csv --grid 24 --phase matrix:E=2,nu=0.3 --phase particle:E=50,nu=0.2 --backend cpu")["stiffness"],
        results[11]["stiffness"]
    );

    let values = [9, 11, 13, 15].map(|at| results[at]["young"].as_f64().unwrap());
    let mean = values.iter().sum::<f64>() / 4.0;
    let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 3.0).sqrt();
    let young = &summary["groups"][3]["young"];
    assert_near(young["sd"].clone(), deviation, 1e-9);
    assert_near(young["ci95"][1].clone(), mean + 3.182_446 * deviation / 2.0, 1e-9);
    assert_eq!(folder.text("out/results.csv").lines().count(), 17);
}

#[test]
fn a_bad_study_is_refused_before_any_solve() {
    let cases: [(&str, Value, &[&str]); 9] = [
        (
            "/cells/0/generate",
            json!({"fracton": 0.3}),
            &["cells[0]", "generate", "'fracton'", "did you mean 'fraction'"],
        ),
        ("/settings", json!({"tolerance": 1e-3}), &["settings", "did you mean 'tol'"]),
        ("/settings", json!({"element": "b-bar"}), &["element", "bbar"]),
        ("/sweep", json!({"seeds": [1]}), &["sweep", "did you mean 'seed'"]),
        ("/sweep", json!({"matrix.nu": [0.3, 0.6]}), &["nu = 0.6"]),
        ("/sweep", json!({"fraction": [0.3, 1.2]}), &["fraction 1.2"]),
        ("/phases", json!({"matrix": "E=1,nu=0"}), &["no phase for label particle"]),
        ("/cells", json!([{"file": "*.png"}]), &["no file matches"]),
        ("/version", json!(2), &["update moduli"]),
    ];
    for (place, value, words) in cases {
        let folder = folder_with(|study| *study.pointer_mut(place).unwrap() = value);
        folder.refuses("batch study.json --out out", words);
        assert!(!folder.path("out").exists());
    }
}

#[test]
fn a_table_passes_its_columns_through_as_text() {
    let folder = folder_with(|study| {
        (study["sweep"], study["cells"][0]["name"]) = (json!({"table": "rows.csv"}), json!("<b>@name"))
    });
    folder.write("rows.csv", "Binder data\nT (C);matrix.E (MPa);note\n-15;1,5;=cmd()\n20;0,5;\"a;b\"\n");
    folder.ok("batch study.json --out out");
    let results = records(&folder, "out/results.jsonl");
    assert_eq!(
        (&results[0]["phases"]["matrix"], &results[0]["parameters"]["note"]),
        (&json!("E=1.5,nu=0.3"), &json!("=cmd()"))
    );
    let table = folder.text("out/results.csv");
    assert!(table.contains(",-15,1.5,'=cmd(),") && table.contains("\"a;b\""), "{table}");
    assert!(
        folder.text("out/report.html").contains("&lt;b&gt;@name") && !folder.text("out/report.html").contains("<b>")
    );
}

#[test]
fn a_killed_run_resumes_to_the_same_results() {
    let folder = folder_with(|study| (study["sweep"]["seed"]["count"], study["grid"]) = (json!(40), json!(64)));
    folder.ok("batch study.json --out whole");
    let mut run = folder.command("batch study.json --out broken").stdout(std::process::Stdio::null()).spawn().unwrap();
    while folder.path("broken/results.jsonl").metadata().map_or(0, |file| file.len()) < 5000 {
        std::thread::yield_now();
    }
    run.kill().and_then(|()| run.wait()).unwrap();
    // Half a line, as a full disk leaves it.
    folder.write("broken/results.jsonl", folder.text("broken/results.jsonl") + "{\"schema\":1,\"key\":\"12");
    folder.ok("batch study.json --out broken");
    assert_same_results(&folder, "whole", "broken");
}

#[cfg(unix)]
#[test]
fn a_full_disk_stops_the_run_and_loses_nothing() {
    let folder = folder_with(|_| {});
    let limited =
        format!("trap '' XFSZ; ulimit -f 12; exec {} batch study.json --out full", env!("CARGO_BIN_EXE_moduli"));
    let output = std::process::Command::new("sh").args(["-c", &limited]).current_dir(folder.path("")).output().unwrap();
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("the same command resumes")
    );
    ["full", "whole"].into_iter().for_each(|out| drop(folder.ok(&format!("batch study.json --out {out}"))));
    assert_same_results(&folder, "whole", "full");
}

#[test]
fn only_changed_inputs_run_again_and_a_bad_image_fails_alone() {
    let folder = folder_with(|study| {
        (study["cells"], study["phases"], study["sweep"], study["grid"]) =
            (json!([{"file": "cells/*.txt"}]), json!({"0": "E=1,nu=0.3", "1": "E=9,nu=0.3"}), json!({}), Value::Null)
    });
    folder.write_cell("cells/2.txt", [8, 8], |at| (at[0] < 2).into());
    folder.write_cell("cells/10.txt", [8, 8], |at| (at[0] < 3).into());
    folder.write("cells/3.txt", "0 1\n0\n");
    let first = folder.run("batch study.json --out out");
    assert!(first.status == 1 && first.errors.contains("3.txt"));
    let statuses = |folder: &Folder| {
        records(folder, "out/results.jsonl")
            .iter()
            .map(|record| record["status"].as_str().unwrap().to_string())
            .collect::<Vec<_>>()
    };
    assert_eq!(statuses(&folder), ["solved", "failed", "solved"]);

    // A mark in a finished record shows whether its job runs again.
    folder.write(
        "out/results.jsonl",
        folder.text("out/results.jsonl").replace("\"warnings\":[]", "\"warnings\":[\"old\"]"),
    );
    folder.write_cell("cells/3.txt", [8, 8], |_| 1);
    folder.write_cell("cells/10.txt", [8, 8], |at| (at[0] < 4).into());
    folder.ok("batch study.json --out out");
    let kept = |folder: &Folder| {
        records(folder, "out/results.jsonl").iter().map(|record| record["warnings"][0] == "old").collect::<Vec<_>>()
    };
    assert_eq!((kept(&folder), records(&folder, "out/superseded.jsonl").len()), (vec![true, false, false], 1));
    folder.write("study.json", folder.text("study.json").replace("\"cpu\"", "\"cpu\",\"tol\":1e-5"));
    folder.ok("batch study.json --out out");
    assert_eq!(kept(&folder), [false; 3]);
}

#[test]
fn a_folder_takes_one_run_at_a_time() {
    let folder = folder_with(|_| {});
    folder.write("out/.lock", "");
    let lock = std::fs::File::open(folder.path("out/.lock")).unwrap();
    lock.lock().unwrap();
    let second = folder.run("batch study.json --out out");
    assert!(second.status == 1 && second.errors.contains("another run") && !folder.path("out/results.jsonl").exists());
}

#[test]
fn shards_together_equal_the_single_run() {
    for until in [Value::Null, json!({"relative_width": 0.05, "max_seeds": 30})] {
        let folder = folder_with(|study| {
            study.as_object_mut().unwrap().extend(until.as_object().map(|_| ("until".to_string(), until.clone())))
        });
        folder.ok("batch study.json --out whole");
        folder.ok("batch study.json --out parts --shard 1/3");
        let early = folder.run("batch study.json --out parts --merge");
        assert!(early.status == 1 && early.errors.contains("shards: 2/3"), "{}", early.errors);
        for id in ["1", "2"] {
            let slurm = [
                ("SLURM_ARRAY_TASK_ID", id),
                ("SLURM_ARRAY_TASK_MIN", "0"),
                ("SLURM_ARRAY_TASK_MAX", "2"),
                ("SLURM_ARRAY_TASK_COUNT", "3"),
            ];
            assert_eq!(folder.run_with("batch study.json --out parts", &slurm).status, 0);
        }
        folder.ok("batch study.json --out parts --merge");
        assert_same_results(&folder, "whole", "parts");
    }
}

#[test]
fn seeds_are_added_until_the_interval_is_narrow() {
    let folder = folder_with(|study| study["until"] = json!({"relative_width": 0.04, "max_seeds": 200}));
    let groups = folder.json("batch study.json --out out")["groups"].clone();
    for young in groups.as_array().unwrap().iter().map(|group| &group["young"]) {
        assert!(
            young["ci95"][1].as_f64().unwrap() - young["ci95"][0].as_f64().unwrap()
                <= 0.04 * young["mean"].as_f64().unwrap()
        );
    }
    assert!(groups[2]["n"].as_u64() > groups[0]["n"].as_u64().max(Some(4)));
}

#[test]
fn a_study_runs_on_the_device() {
    if has_adapter() {
        let folder = folder_with(|study| {
            study["sweep"] = json!({"mesh": ["grid", "embedded"], "seed": [1, 2, 3], "backend": ["gpu", "cpu"]})
        });
        folder.ok("batch study.json --out out");
        for pair in records(&folder, "out/results.jsonl").chunks(2) {
            assert_eq!(pair[0]["backend"], "gpu");
            assert_same(&matrix_of(&pair[0]["stiffness"]), &matrix_of(&pair[1]["stiffness"]), 1e-4);
        }
    }
}

#[test]
fn a_stored_study_and_its_results_still_open() {
    let folder = Folder::new();
    let stored = include_str!("../data/results-format-1.jsonl");
    folder.write("study.json", include_str!("../data/study-format-1.json"));
    folder.write("out/results.jsonl", stored);
    folder.ok("batch study.json --out out --merge");
    assert_eq!(folder.text("out/results.jsonl"), stored);
}

#[test]
fn the_shipped_studies_are_sound() {
    for entry in ["studies", "paper"].into_iter().flat_map(|name| asset(name).read_dir().unwrap()) {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "json") {
            let output = Folder::new().command("batch --dry-run").arg(&path).output().unwrap();
            assert!(
                output.status.success() && output.stderr.is_empty(),
                "{path:?}: {}",
                String::from_utf8_lossy(&output.stderr)
            );
        }
    }
}
