//! The command line: what it prints, how it exits, and what it says to bad input.

use serde_json::{Value, json};

use crate::common::*;

const TWO: &str = "--phase 0:E=1,nu=0.3 --phase 7:E=50,nu=0.2";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write_cell(
        "cell.txt",
        [30, 20],
        |[x, y, _]| if (5..17).contains(&x) && (4..14).contains(&y) { 7 } else { 0 },
    );
    folder
}

#[test]
fn a_solve_on_a_device_says_where_the_hosts_time_went() {
    let folder = folder();
    assert!(folder.json(&format!("solve cell.txt {TWO} --backend cpu"))["timing"].is_null());
    if has_adapter() {
        let timing = folder.json(&format!("solve cell.txt {TWO} --backend gpu"))["timing"].clone();
        let stages = timing["stages"].as_object().unwrap();
        assert!(
            stages.contains_key("first coarse operator") && !stages.contains_key("residuals and energies"),
            "{timing}"
        );
        assert_near(timing["host"].clone(), stages.values().map(|seconds| seconds.as_f64().unwrap()).sum(), 1e-9);
    }
}

#[test]
fn the_json_holds_the_result_and_repeats_the_run() {
    let folder = folder();
    let first = folder.json(&format!("solve cell.txt {TWO} --element bbar --spacing 1,2 --backend cpu"));
    assert_eq!((&first["schema"], &first["converged"], &first["backend"]), (&json!(1), &json!(true), &json!("cpu")));
    assert_eq!((&first["fractions"], &first["order"]), (&json!({"0": 0.8, "7": 0.2}), &json!(["xx", "yy", "xy"])));
    assert_eq!(
        (&first["settings"]["element"], &first["settings"]["tol"], &first["spacing"]),
        (&json!("bbar"), &json!(1e-4), &json!([1.0, 2.0]))
    );
    let compliance = matrix_of(&first["stiffness"]).try_inverse().unwrap();
    let young = 0.5 * (1.0 / compliance[(0, 0)] + 1.0 / compliance[(1, 1)]);
    let poisson = -0.5 * compliance[(0, 1)] * (1.0 / compliance[(0, 0)] + 1.0 / compliance[(1, 1)]);
    assert_near(first["in_plane"]["young"].clone(), young, 1e-12);
    assert_near(first["poisson"].clone(), poisson / (1.0 + poisson), 1e-12);
    assert_near(first["young"].clone(), young * (1.0 - (poisson / (1.0 + poisson)).powi(2)), 1e-12);
    assert_near(first["directional"]["shear"]["xy"].clone(), 1.0 / compliance[(2, 2)], 1e-12);
    folder.write("first.json", first.to_string());
    assert_eq!(
        folder.json("solve cell.txt --phases first.json --element bbar --spacing 1,2 --backend cpu")["stiffness"],
        first["stiffness"]
    );
}

#[test]
fn an_unconverged_result_exits_with_3_and_is_still_printed() {
    let finished = folder().run(&format!("solve cell.txt {TWO} --max-iterations 1 --json"));
    assert_eq!(finished.status, 3);
    assert_eq!(serde_json::from_str::<Value>(&finished.out).unwrap()["converged"], false);
    assert!(finished.errors.contains("--max-iterations"));
}

#[test]
fn bad_input_gets_its_cause_and_its_fix() {
    let folder = folder();
    for (options, words) in [
        ("--phase 0:E=1,nu=0.3", &["label 7", "0: 480", "7: 120", "--phase '7:"][..]),
        ("--phase 0:E=0,nu=0.3 --phase 7:void", &["E = 0", "void"]),
        ("--phase 0:E=-3,nu=0.3 --phase 7:void", &["E = -3"]),
        ("--phase 0:E=NaN,nu=0.3 --phase 7:void", &["NaN"]),
        ("--phase 0:E=1,nu=0.5 --phase 7:void", &["nu = 0.5", "bbar"]),
        ("--phase 0:E=1,nu=-1 --phase 7:void", &["nu = -1"]),
        ("--phase 0:E=1 --phase 7:void", &["E and nu"]),
        ("--phase 0:E=1,nu=0,3 --phase 7:void", &["decimal points"]),
        ("--phase 0:C11=1,C12=2,C44=1 --phase 7:void", &["positive definite"]),
        ("--phase 0:void --phase 7:void", &["all void"]),
        ("--phase 0:void --phase 0:void", &["already has a phase"]),
        ("--phase 0:E=1e-20,nu=0.3 --phase 7:E=1,nu=0.3", &["units"]),
        ("--phase 0:E=1,nu=0.3,alpha=1 --phase 7:E=1,nu=0.3", &["no alpha"]),
    ] {
        folder.refuses(&format!("solve cell.txt {options}"), words);
    }
    for (options, word) in [
        ("--tol 0", "tolerance"),
        ("--tol nan", "tolerance"),
        ("--spacing 1,0", "positive"),
        ("--spacing 1", "2 spacings"),
        ("--crop 0:31,0:5", "0:30"),
        ("--grid 64", "particle lists"),
        ("--refine 100000", "limit"),
        ("--refine 10000", "memory"),
    ] {
        folder.refuses(&format!("solve cell.txt {TWO} {options}"), &[word]);
    }
    folder.refuses(&format!("solve absent.png {TWO}"), &["absent.png", "check the path"]);
}

#[test]
fn an_unused_phase_is_only_a_warning() {
    assert!(folder().ok(&format!("solve cell.txt {TWO} --phase 9:void")).errors.contains("phase 9 is not in the cell"));
}

#[test]
fn ranges_defaults_and_files_give_the_same_phases() {
    let folder = folder();
    let plain = folder.json(&format!("solve cell.txt {TWO}"))["stiffness"].clone();
    folder.write(
        "table.csv",
        "\u{feff}Measured phases\r\nLabel;Name;E (GPa);nu\r\n\r\n0;binder;1;0,3\r\n7;grain;50;0,2\r\n",
    );
    folder.write("lines.txt", "# two phases\n0:E=1,nu=0.3\n7:void\n");
    for options in [
        "--phase default:E=1,nu=0.3 --phase 5..9:E=50,nu=0.2",
        "--phase -3..8:E=1,nu=0.3 --phase 7:e=50,NU=0.2",
        "--phases table.csv",
        "--phases lines.txt --phase 7:E=50,nu=0.2",
    ] {
        assert_eq!(folder.json(&format!("solve cell.txt {options}"))["stiffness"], plain, "{options}");
    }
}

#[test]
fn the_variable_for_double_precision_is_accepted_and_changes_nothing() {
    let folder = Folder::new();
    folder.write("cell.csv", "x,y,r\n0.5,0.5,0.3\n");
    let line = "solve cell.csv --mesh embedded --grid 16 --phase matrix:E=1,nu=0.4 --phase particle:E=90,nu=0.2 --backend gpu --json";
    if has_adapter() {
        let [with, without] = ["1", "0"].map(|value| folder.run_with(line, &[("MODULI_GPU_DOUBLES", value)]));
        let young = |out: &str| serde_json::from_str::<Value>(out).unwrap()["young"].clone();
        assert!(young(&with.out).is_f64() && young(&with.out) == young(&without.out));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_driver_auto_is_quiet_and_gpu_fails_clearly() {
    let (folder, no_driver) = (folder(), [("VK_ICD_FILENAMES", "/nonexistent"), ("VK_DRIVER_FILES", "/nonexistent")]);
    let auto = folder.run_with(&format!("solve cell.txt {TWO} --json"), &no_driver);
    assert_eq!((auto.status, auto.errors.as_str()), (0, ""));
    assert!(auto.out.contains(r#""backend":"cpu""#));
    let forced = folder.run_with(&format!("solve cell.txt {TWO} --backend gpu"), &no_driver);
    assert!(forced.status == 1 && forced.errors.contains("--backend cpu"));
}

#[test]
fn a_card_that_is_too_small_sends_auto_to_the_cpu() {
    if has_adapter() {
        let (folder, line) = (folder(), format!("solve cell.txt {TWO} --refine 8 --device 0 --json"));
        let auto = folder.run_with(&line, &[("MODULI_GPU_MEMORY", "1")]);
        assert!(
            auto.status == 0
                && auto.out.contains(r#""backend":"cpu""#)
                && auto.errors.contains("solving on the CPU: the grid does not fit")
        );
        let forced = folder.run_with(&format!("{line} --backend gpu"), &[("MODULI_GPU_MEMORY", "1")]);
        assert!(forced.status == 2 && forced.errors.contains("--backend cpu") && forced.errors.lines().count() == 1);
    }
}

#[test]
fn info_gives_the_shape_the_labels_and_the_memory() {
    let info = folder().json("info cell.txt --spacing 2,3");
    assert_eq!(
        (&info["shape"], &info["spacing"], &info["labels"]),
        (&json!([30, 20]), &json!([2.0, 3.0]), &json!({"0": 480, "7": 120}))
    );
    assert!(info["memory"]["cpu"].as_u64() > Some(600 * 32));
}

#[test]
#[ignore = "slow"]
fn bench_compares_the_device_with_the_cpu() {
    let folder = Folder::new();
    let cells = folder.json("bench --pixels 48 --voxels 16 --out run")["cells"].clone();
    let page = folder.text("run/report.html");
    assert!(page.contains("processor") && page.contains("16 x 16 x 16") && page.contains("differ by") == has_adapter());
    assert_eq!(cells[1]["shape"], json!([16, 16, 16]));
    for cell in cells.as_array().unwrap().iter().filter(|_| has_adapter()) {
        assert!(
            cell["gpu"]["difference"].as_f64().unwrap() < 1e-4
                && cell["gpu"]["read_backs"] == 0.25
                && cell["gpu"]["kernels"][1]["dispatches"] == 2.0
        );
        let on_grid =
            cell["gpu"]["kernels"].as_array().unwrap().iter().take(6).map(|own| own["bytes"].as_f64().unwrap());
        assert!(on_grid.sum::<f64>() < 1.1 * cell["gpu"]["least_bytes"].as_f64().unwrap(), "{cell}");
    }
}

#[test]
fn completions_know_the_options() {
    assert!(Folder::new().ok("completions bash").out.contains("--dirty-binder"));
}

#[cfg(target_os = "linux")]
#[test]
fn under_a_limit_on_address_space_a_solve_runs_or_is_refused() {
    let folder = Folder::new();
    folder.write("cell.csv", "x,y,r\n0.5,0.5,0.3\n");
    let status = |options: &str| {
        let script = format!("ulimit -v 300000 && exec \"$0\" solve cell.csv {PBX} --backend cpu {options}");
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_moduli")])
            .current_dir(folder.path(""))
            .env("RAYON_NUM_THREADS", "2");
        let output = shell.output().unwrap();
        (output.status.success(), String::from_utf8_lossy(&output.stderr).contains("of memory and"))
    };
    assert_eq!(status("--grid 200"), (true, false));
    for options in ["--grid 3000", "--grid 20000", "--grid 2000 --mesh embedded"] {
        assert_eq!(status(options), (false, true), "{options}");
    }
}

#[test]
#[cfg(not(feature = "mpi"))]
fn under_a_launcher_only_the_first_process_solves() {
    let (folder, line) = (Folder::with_layers(), "solve cell.txt --phase 0:E=1,nu=0.3 --phase 1:E=5,nu=0.3 --json");
    let run = |rank, alone| folder.run_with(line, &[("PMI_RANK", rank), ("PMI_SIZE", "3"), ("MODULI_ALONE", alone)]);
    let [first, other, apart] = [run("0", ""), run("2", ""), run("2", "1")];
    assert!(first.out.contains("stiffness") && first.errors.matches("has no MPI").count() == 1, "{}", first.errors);
    assert_eq!((other.status, &other.out[..], &other.errors[..]), (0, "", ""));
    assert!(apart.out.contains("stiffness") && !apart.errors.contains("MPI"));
}
