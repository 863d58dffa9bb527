//! `moduli size`. `bench/campaign_size.py` measures how often its bars hold.

use rand::RngExt;
use serde_json::Value;

use crate::common::*;

const CONDUCTORS: &str = "--physics conduction --phase 0:k=1 --phase 1:k=3";

/// Squares of four pixels, each of either label.
fn checkers(folder: &Folder, name: &str, side: usize, seed: u64) {
    let mut random = random(seed);
    let labels: Vec<bool> = (0..side * side / 16).map(|_| random.random()).collect();
    folder.write_array(name, &[side, side], |[x, y, _]| f64::from(labels[y / 4 * side / 4 + x / 4]));
}

fn number(found: &Value, key: &str) -> f64 {
    found[key].as_f64().unwrap()
}

#[test]
fn parts_of_small_images_foretell_a_large_one() {
    let folder = Folder::new();
    checkers(&folder, "large.npy", 1024, 0);
    let truth = number(&folder.json(&format!("solve large.npy {CONDUCTORS}")), "mean_conductivity");
    // By Dykhne's duality, up to the pixels' error.
    assert_near(truth, 3_f64.sqrt(), 0.01);
    for seed in 1..=4 {
        checkers(&folder, "small.npy", 128, seed);
        let found = folder.json(&format!("size small.npy {CONDUCTORS} --precision 0.01 --out {seed}"));
        assert_near(found["value"].clone(), truth, number(&found, "value_error"));
        // The logarithms of 32 by 32 squares, each off by ln(3) / 2, give a deviation of 1.7%.
        assert_near(found["fit"]["deviation"].clone(), 3_f64.ln() / 64.0, 0.6);
        assert!(number(&found, "side_needed") > 200.0 && number(&found, "value_error") < 0.08, "{found}");
        for size in found["sizes"].as_array().unwrap() {
            assert!(size["affine"]["mean"].as_f64() > size["statistics"]["mean"].as_f64());
        }
    }
}

#[test]
fn small_generated_cells_foretell_a_large_one() {
    let (folder, phases) = (Folder::new(), "--phase matrix:E=1,nu=0.3 --phase particle:E=20,nu=0.2 --mesh embedded");
    folder.ok("generate --sizes mono --fraction 0.4 --count 800 --gap 0.002 -o large.csv");
    let truth = number(&folder.json(&format!("solve large.csv {phases} --grid 300")), "young");
    let found = folder.json(&format!(
        "size --sizes mono --fraction 0.4 --count 32 --gap 0.01 {phases} --grid 60 --samples 8 --out size"
    ));
    assert_near(found["value"].clone(), truth, number(&found, "value_error"));
    assert!(number(&found, "value_error") < 0.02 && found["sizes"].as_array().unwrap().len() == 4, "{found}");
}

#[test]
fn it_resumes_shards_and_joins_a_solves_report() {
    let folder = Folder::new();
    checkers(&folder, "cell.npy", 64, 1);
    let line = format!("size cell.npy {CONDUCTORS}");
    let whole = folder.json(&format!("{line} --out whole"));
    folder.ok(&format!("{line} --out shared --shard 1/2"));
    assert!(folder.run(&format!("{line} --out shared --merge")).errors.contains("2/2"));
    folder.ok(&format!("{line} --out shared --shard 2/2"));
    assert_eq!(folder.json(&format!("{line} --out shared --merge")), whole);

    // A mark on the first results shows that they are kept.
    folder.ok(&format!("{line} --out grown --samples 4"));
    let marked = folder.text("grown/results.jsonl").replace("\"adapter\":null", "\"adapter\":\"kept\"");
    folder.write("grown/results.jsonl", &marked);
    assert_eq!(folder.json(&format!("{line} --out grown")), whole);
    let grown = folder.text("grown/results.jsonl");
    for record in marked.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let key = record["key"].as_str().unwrap();
        assert!(grown.lines().find(|line| line.contains(key)).unwrap().contains("\"adapter\":\"kept\""));
    }

    let solved = folder.json(&format!("solve cell.npy {CONDUCTORS} --boundary mirror --cell-size --out run"));
    assert!(solved["cell_size"] == whole && folder.text("run/report.html").contains("Is the cell large enough?"));
}

#[test]
fn what_gives_no_estimate_says_why() {
    let folder = Folder::new();
    folder.write_cell("tiny.txt", [12, 12], |at| (at[0] / 6) as i64);
    folder.write("cell.csv", "x,y,r\n0.5,0.5,0.3\n");
    folder.refuses(&format!("size tiny.txt {CONDUCTORS} --out size"), &["too small"]);
    folder.refuses(&format!("size cell.csv {PBX} --out size"), &["one cell", "--shape"]);
    folder.refuses(&format!("solve cell.csv {PBX} --cell-size --out size"), &["--cell-size", "moduli size"]);
    folder.refuses(&format!("size {PBX} --out size"), &["--fraction"]);
    folder.refuses(&format!("size tiny.txt --fraction 0.5 {PBX} --out size"), &["cannot be used with"]);
    folder.refuses(&format!("size --fraction 0.5 --count 6 {PBX} --out size"), &["--count 16"]);
    folder.refuses(&format!("size --fraction 0.5 --precision 2 {PBX} --out size"), &["--precision"]);

    folder.write_cell("halves.txt", [64, 64], |at| (at[0] / 32) as i64);
    let finished = folder.ok("size halves.txt --physics conduction --phase 0:k=1 --phase 1:k=99 --out size --json");
    assert!(finished.errors.contains("scatter by") && finished.out.contains("\"value\":null"), "{}", finished.errors);
    assert!(folder.text("size/size.json").contains("scatter by"));
}

#[test]
fn unfinished_solves_and_uniform_materials_are_not_blamed_on_the_size() {
    let folder = Folder::new();
    checkers(&folder, "cell.npy", 128, 1);
    let stopped = folder.run(&format!("size cell.npy {CONDUCTORS} --max-iterations 1 --tol 1e-12 --out stopped"));
    assert!(stopped.errors.contains("did not converge") && !stopped.errors.contains("too small"), "{}", stopped.errors);
    let uniform = folder.ok("size cell.npy --physics conduction --phase 0:k=2 --phase 1:k=2 --out uniform").out;
    assert!(uniform.contains("large enough") && !uniform.contains("falls slowly"), "{uniform}");
}
