//! From a scanner's grey levels to a cell.

use rand::RngExt;
use serde_json::{Value, json};

use crate::common::*;

/// Roughly normal, with a deviation of one.
fn noise([x, y, z]: [usize; 3]) -> f64 {
    let mut random = random((x + 1000 * y + 1_000_000 * z) as u64);
    (0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0
}

fn count(info: &Value, label: &str) -> f64 {
    info["labels"][label].as_f64().unwrap_or(0.0)
}

fn radius([x, y, _]: [usize; 3], size: usize) -> f64 {
    (x as f64 + 0.5 - 0.5 * size as f64).hypot(y as f64 + 0.5 - 0.5 * size as f64)
}

#[test]
fn filters_and_despeckling_recover_a_noisy_disk() {
    let (folder, is_disk) = (Folder::new(), |place| radius(place, 64) < 20.0);
    folder.write_array("scan.npy", &[64, 64], |place| 100.0 * f64::from(is_disk(place)) + 25.0 * noise(place));
    let wrong = |options: &str| {
        folder.ok(&format!("convert scan.npy --threshold otsu {options} -o labels.npy"));
        let found = moduli::read(folder.path("labels.npy")).unwrap();
        found.labels().zip(grid(&[64, 64], |place| is_disk(place).into()).labels()).filter(|(a, b)| a != b).count()
    };
    assert!(wrong("") > 60);
    for options in ["--median 1", "--smooth 1", "--despeckle 10"] {
        assert!(wrong(options) < 25, "{options}: {}", wrong(options));
    }
    let result =
        folder.json("solve scan.npy --median 1 --smooth 0.5 --threshold 50 --despeckle 9 --phase default:E=1,nu=0");
    let options: Vec<&Value> = result["preparation"].as_array().unwrap().iter().map(|step| &step["option"]).collect();
    assert_eq!(json!(options), json!(["--median 1", "--smooth 0.5", "--threshold 50", "--despeckle 9"]));
    assert_eq!(
        (&result["input"]["options"]["median"], &result["input"]["options"]["despeckle"]),
        (&json!(1), &json!("9"))
    );
}

#[test]
fn specks_holes_and_loose_parts_go_by_label() {
    let folder = Folder::new();
    // A bar with a hole of one voxel, a speck of two, and a loose block of nine.
    let is_solid = |[x, y, _]: [usize; 3]| {
        (y < 5 && (x, y) != (3, 2)) || (y == 8 && x < 2) || ((10..13).contains(&y) && (5..8).contains(&x))
    };
    folder.write_array("scan.npy", &[16, 16], |place| is_solid(place).into());
    for (options, solid) in [
        ("", 90),
        ("--despeckle 3", 89),
        ("--despeckle 2", 91),
        ("--despeckle 10:0", 91),
        ("--despeckle 10:1", 79),
        ("--spanning 1", 79),
    ] {
        assert_eq!(folder.json(&format!("info scan.npy {options}"))["labels"]["1"], solid, "{options}");
    }
    folder.refuses("info scan.npy --crop 0:16,6:16 --spanning 1", &["reaches across"]);
    folder.refuses("info scan.npy --spanning 4", &["no label 4"]);
    folder.refuses("info scan.npy --despeckle 0.5", &["at least 2"]);
    folder.refuses("info scan.npy --smooth 1", &["--threshold"]);
    folder.refuses("info scan.npy --median 0", &["radius"]);
}

#[test]
fn hot_pixels_do_not_throw_otsu_and_a_rare_phase_is_not_taken_for_them() {
    let folder = Folder::new();
    folder.write_array("hot.npy", &[64, 64], |place @ [x, y, _]| {
        if x % 20 == 7 && y % 20 == 7 { 65535.0 } else { 1000.0 + 200.0 * f64::from(x < 32) + 10.0 * noise(place) }
    });
    let info = folder.json("info hot.npy --threshold otsu");
    assert_near(info["thresholds"][0].clone(), 1100.0, 0.03);
    assert!(info["preparation"][0]["effect"].as_str().unwrap().contains("9 hot"));
    folder.write_array("rare.npy", &[64, 64], |place @ [x, y, _]| {
        1000.0 + 5000.0 * f64::from(x < 4 && y < 4) + 10.0 * noise(place)
    });
    assert_eq!(count(&folder.json("info rare.npy --threshold otsu"), "1"), 16.0);
}

#[test]
fn padding_does_not_throw_otsu_and_is_named() {
    let folder = Folder::new();
    let level = |place @ [x, _, _]: [usize; 3]| 1000.0 + 200.0 * f64::from(x % 8 < 4) + 10.0 * noise(place);
    for (name, padding) in [("0", 0.0), ("nan", f64::NAN)] {
        folder.write_array(
            "scan.npy",
            &[40, 40, 3],
            |place| if radius(place, 40) < 19.0 { level(place) } else { padding },
        );
        let named = folder.ok(&format!("info scan.npy --smooth 0.5 --threshold otsu --outside {name} --json"));
        let info: Value = serde_json::from_str(&named.out).unwrap();
        assert!(
            named.errors.is_empty() && count(&info, "0") == count(&info, "1") && count(&info, "2") > 1300.0,
            "{info}"
        );
        if padding == 0.0 {
            assert_near(folder.json("info scan.npy --threshold otsu")["thresholds"][0].clone(), 1100.0, 0.03);
            assert!(folder.ok("info scan.npy --threshold otsu").errors.contains("--outside 0"));
        }
    }
    // One particle on a clean background has no padding.
    folder.write_array("one.npy", &[40, 40], |place| {
        (12.0 - radius(place, 40)).clamp(0.0, 1.0) * (200.0 + 5.0 * noise(place))
    });
    assert_eq!(folder.ok("info one.npy --threshold otsu").errors, "");
}

#[test]
fn a_solid_cylinder_has_its_own_modulus() {
    let folder = Folder::new();
    folder.write_array("scan.npy", &[24, 24, 6], |place| (radius(place, 24) < 11.0).into());
    for outside in ["0", "around:0"] {
        let line = format!("solve scan.npy --outside {outside} --phase 1:E=70,nu=0.3 --backend cpu");
        let whole = folder.json(&line);
        assert_near(whole["directional"]["young"]["z"].clone(), 70.0, 1e-3);
        assert_near(whole["fractions"]["1"].clone(), 1.0, 1e-12);
        let inside = folder.json(&format!("{line} --inside"));
        assert_near(inside["young"].clone(), 70.0, 1e-6);
        assert_eq!((&inside["shape"], &inside["warnings"]), (&json!([16, 16, 6]), &json!([])));
    }
    // The pores of a sample stay pores, even those at its surface.
    let is_solid = |place @ [x, y, _]: [usize; 3]| radius(place, 24) < 11.0 && !(y == 12 && x < 9);
    folder.write_array("porous.npy", &[24, 24, 6], |place| is_solid(place).into());
    assert_eq!(count(&folder.json("info porous.npy --outside around:0"), "0"), 48.0);
    folder.refuses("info scan.npy --inside", &["--outside"]);
    folder.refuses("info scan.npy --outside 1", &["edge of the image"]);
}

#[test]
fn the_largest_box_avoids_the_ends_of_a_sample() {
    let folder = Folder::new();
    folder.write_array("scan.npy", &[12, 10, 70], |[x, y, z]| {
        ((1..11).contains(&x) && y > 1 && (7..66).contains(&z)).into()
    });
    assert_eq!(folder.json("info scan.npy --outside 0 --inside")["shape"], json!([10, 8, 59]));
}

#[test]
fn moduli_follow_the_grey_level() {
    let folder = Folder::new();
    folder.write("law.csv", "grey;E;nu\n-5000;0;0\n0;0;0\n2000;10;0\n");
    // Columns side by side, some of them void. Few whole levels are kept, and others sorted into classes.
    for (step, width) in [(30.0, 8), (1.37, 1200)] {
        let level = |x: usize| step * (x as f64 - 0.25 * width as f64);
        folder.write_array("scan.npy", &[width, 2], |[x, _, _]| level(x));
        let mean = |law: fn(f64) -> f64| (0..width).map(|x| law(level(x).max(0.0))).sum::<f64>() / width as f64;
        let along = |options: &str| {
            tensor(&folder.json(&format!("solve scan.npy --boundary periodic --backend cpu --grey-law {options}")))
                [(1, 1)]
        };
        assert_near(
            along("E=6850,nu=0,from=0,to=1000,power=1.5"),
            mean(|grey| 6850.0 * (grey / 1000.0).powf(1.5)),
            2e-4,
        );
        assert_near(along("law.csv"), mean(|grey| grey / 200.0), 2e-4);
        assert_near(along("k=2,from=0,to=100,power=1 --physics conduction"), mean(|grey| grey / 50.0), 2e-4);
    }
    folder.write_array("bright.npy", &[40, 40], |[x, _, _]| 2000.0 * f64::from(x > 3));
    folder.ok("info bright.npy --smooth 1.3 --grey-law law.csv");
    folder.refuses("info scan.npy --grey-law E=1,nu=0.3", &["from=0,to=1000,power=1.5"]);
    folder.refuses("info scan.npy --grey-law law.csv --threshold 3", &["give one of them"]);
    for (table, words) in [
        ("grey,E,nu\n0,1,0\n100,2,0\n", "add a row"),
        ("grey,E,nu\n9,1,0\n0,2,0\n", "ascend"),
        ("grey,E,rho\n0,1,0\n", "'rho'"),
    ] {
        folder.write("bad.csv", table);
        folder.refuses("info scan.npy --grey-law bad.csv", &[words]);
    }
}
