//! Figures and pages: names, units, scale bars, and the order of a report.

use moduli::Phase;
use serde_json::json;

use crate::common::*;

const NAMED: &str = "--phase 0:E=500MPa,nu=0.3,name=<resin> --phase 1:name=glass,E=70GPa,nu=0.2";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write_cell("cell.txt", [40, 20], |[x, y, _]| i64::from((5..15).contains(&x) && (2..9).contains(&y)));
    folder
}

/// The words of a figure, which must be well-formed and hold its font.
fn words(folder: &Folder, name: &str) -> Vec<String> {
    let svg = folder.text(name);
    let document = roxmltree::Document::parse(&svg).unwrap();
    let style = document.descendants().find(|node| node.has_tag_name("style")).unwrap().text().unwrap();
    assert!(style.contains("data:font/ttf") && style.len() < 40_000, "{name}: {}", style.len());
    let whole =
        |node: roxmltree::Node| node.descendants().filter(|own| own.is_text()).filter_map(|own| own.text()).collect();
    document.descendants().filter(|node| node.has_tag_name("text")).map(whole).collect()
}

#[track_caller]
fn assert_shows(folder: &Folder, name: &str, wanted: &[&str]) {
    let words = words(folder, name);
    assert!(wanted.iter().all(|word| words.iter().any(|own| own == word)), "{name}: {words:?}");
}

#[test]
fn names_and_units_show_everywhere() {
    let folder = folder();
    let line = format!("solve cell.txt {NAMED} --spacing 0.5,0.5 --length-unit um --load sxx=1 --out run");
    let printed = folder.ok(&line).out;
    assert!(
        ["<resin> (0)", "glass (1)", "E (MPa)", "E=70000MPa"].iter().all(|word| printed.contains(word)),
        "{printed}"
    );
    assert_shows(&folder, "run/cell.svg", &["<resin>", "glass", "x (µm)", "y (µm)", "5 µm"]);
    assert_shows(&folder, "run/stress-load.svg", &["von Mises stress (MPa)", "5 µm"]);
    assert_shows(&folder, "run/bounds.svg", &["diagonal of the stiffness (MPa)"]);
    let result = folder.json(&line);
    assert_eq!((&result["names"], &result["length_unit"]), (&json!({"0": "<resin>", "1": "glass"}), &json!("µm")));
    let bare = folder.json("solve cell.txt --phase 0:E=500,nu=0.3 --phase 1:E=70000,nu=0.2 --out bare");
    assert_eq!((&bare["stiffness"], &bare["phases"]), (&result["stiffness"], &result["phases"]));
    assert_shows(&folder, "bare/cell.svg", &["label 0", "x (pixels)"]);

    folder.write("table.csv", "label,name,E,nu\n0,\"soft, wet\",1,0.3\n1,void,,\n");
    assert_eq!(folder.json("solve cell.txt --phases table.csv")["names"]["0"], "soft, wet");
    assert_eq!(folder.json("solve cell.txt --phases run/result.json")["names"], result["names"]);
}

#[test]
fn a_name_survives_its_text() {
    for text in ["void,name=pores", "rigid,name=a=b", "E=1GPa,nu=0.3,name=\"HMX, coarse\"", "k=2,name=β: 水"] {
        let phase: Phase = text.parse().unwrap();
        assert!(phase.name().is_some() && phase.to_string() == text, "{phase}");
    }
    for text in ["name=a", "void,E=1", "E=1,nu=0.3,name=a,name=b", "E=1,nu=0.3,name=\"a", "E=1,nu=0.3,name=a,b"] {
        assert!(text.parse::<Phase>().is_err(), "{text}");
    }
}

#[test]
fn a_picture_has_its_phases_in_place_and_a_bar_of_the_right_length() {
    let folder = folder();
    folder.ok(&format!("solve cell.txt {NAMED} --spacing 0.5,0.5 --length-unit um --load sxx=1 --out run"));
    let picture = image::open(folder.path("run/cell.png")).unwrap().into_rgb8();
    // The longest run of a colour in any row.
    let run = |colour: [u8; 3]| {
        let rows = picture.rows().map(|row| row.map(|pixel| pixel.0 == colour).collect::<Vec<_>>());
        rows.map(|row| row.split(|own| !own).map(<[bool]>::len).max().unwrap()).max().unwrap() as f64
    };
    let cell = run([0x00, 0x72, 0xb2]);
    assert!(cell > 1000.0);
    assert_near(run([0xe6, 0x9f, 0x00]), cell / 4.0, 0.02);
    let bars = picture.rows().flat_map(|row| {
        let dark: Vec<bool> = row.map(|pixel| pixel.0 == [0x22; 3]).collect();
        dark.split(|own| !own).map(|run| run.len() as f64).collect::<Vec<_>>()
    });
    assert!(bars.filter(|length| (length / (cell / 4.0) - 1.0).abs() < 0.02).count() >= 6);
}

#[test]
fn a_report_opens_with_its_bars_and_ends_with_its_method_and_its_command() {
    let folder = folder();
    folder.ok(&format!("solve cell.txt {NAMED} --phase 9:void --out run"));
    let page = folder.text("run/report.html");
    let parts = [
        "class=\"answer\"",
        "Solver",
        "Discretization",
        "Cell size",
        "phase 9 is not",
        "The result",
        "<svg",
        "<h2>Method",
        "40 × 20",
    ];
    let places: Vec<usize> = parts.iter().map(|part| page.find(part).unwrap()).collect();
    assert!(places.is_sorted() && !page.contains("<resin>"), "{places:?}");
    let command =
        page.split("<pre>").last().unwrap().split("</pre>").next().unwrap().replace("&lt;", "<").replace("&gt;", ">");
    let arguments = shlex::split(&command).unwrap().join(" ");
    assert_eq!(arguments, format!("moduli solve cell.txt {NAMED} --phase 9:void --out run"));
    for name in ["cell", "stress-xx", "direction", "bounds", "convergence"] {
        assert!(!words(&folder, &format!("run/{name}.svg")).is_empty());
        assert!(image::open(folder.path(&format!("run/{name}.png"))).unwrap().width() >= 1000);
    }
}

#[test]
fn cells_of_any_shape_and_with_any_number_of_labels_are_drawn() {
    let folder = Folder::new();
    for (at, shape) in [&[1, 1][..], &[300, 1], &[2, 90], &[2, 1, 2], &[12, 2, 9]].into_iter().enumerate() {
        folder.write_array("cell.npy", shape, |[x, y, z]| ((x + y + z) % 12) as f64);
        let graded: String = (0..12).map(|label| format!("--phase {label}:k={} ", 1 + label)).collect();
        folder.ok(&format!("solve cell.npy --physics conduction {graded} --boundary mirror --load gx=1 --out {at}"));
        assert_eq!(folder.path(&format!("{at}/cell-3d.png")).exists(), shape.len() == 3);
    }
    assert_shows(&folder, "4/cell.svg", &["conductivity along x"]);
    folder.ok("solve cell.npy --phase 0:void --phase 1..11:E=1,nu=0.3,name=grains --load eyy=1 --out few");
    assert_shows(&folder, "few/cell.svg", &["label 0, void", "grains"]);
}

#[test]
fn a_unit_of_length_comes_from_the_file_or_the_user_and_never_from_both() {
    let folder = folder();
    let unit = |options: &str| folder.json(&format!("info {options}"))["length_unit"].clone();
    let header =
        "NRRD0004\ntype: uint8\ndimension: 2\nsizes: 2 2\nspacings: 2 2\nunits: \"mm\" \"mm\"\nencoding: text\n\n";
    folder.write("cell.nrrd", format!("{header}0 1 1 0\n"));
    assert_eq!(
        [unit("cell.nrrd"), unit("cell.nrrd --spacing 3,3"), unit("cell.txt")],
        [json!("mm"), json!(null), json!(null)]
    );
    assert_eq!(unit("cell.nrrd --spacing 3,3 --length-unit nm"), "nm");
    folder.refuses("info cell.nrrd --length-unit um", &["in mm", "--spacing"]);
    folder.refuses("info cell.txt --length-unit um", &["--spacing"]);
    folder.refuses("info cell.txt --spacing 1,1 --length-unit ell", &["nm, um"]);
    folder.refuses("info cell.txt --spacing 1um,1um", &["--length-unit"]);
}
