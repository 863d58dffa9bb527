//! Tells the user which labels a grid holds.

use super::Label;

/// Labels that a message lists one by one.
const LISTED: usize = 12;
const BINS: usize = 8;

pub const HOW_TO_SEGMENT: &str = "If the image is not segmented yet, add --threshold otsu (otsu:3 for three phases) or \
    --threshold VALUE[,VALUE..]; the classes get the labels 0, 1, ..";

/// Says which labels lack a phase, what the grid holds, and what to do. `properties` is how a phase is written.
pub fn explain_missing(missing: &[Label], counts: &[(Label, u64)], properties: &str) -> String {
    let list = |counts: &[(Label, u64)]| {
        counts.iter().map(|(label, count)| format!("\n  {label:>8}: {count}")).collect::<String>()
    };
    let add = format!("--phase '{0}:{properties}' or --phase '{0}:void'", missing[0]);
    if counts.len() <= LISTED {
        let names: Vec<String> = missing.iter().map(Label::to_string).collect();
        let noun = if missing.len() == 1 { "label" } else { "labels" };
        let found = list(counts);
        return format!(
            "no phase for {noun} {}. The labels found, with their counts:{found}\nAdd {add}",
            names.join(", ")
        );
    }
    let numbers: Option<Vec<(f64, u64)>> = (counts.iter())
        .map(|&(label, count)| if let Label::Number(number) = label { Some((number as f64, count)) } else { None })
        .collect();
    let mut commonest = counts.to_vec();
    commonest.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    format!(
        "no phase for {} of the {} labels. The commonest, with their counts:{}{}\n{HOW_TO_SEGMENT}\n\
         If it has blurred edges or JPEG noise, add --nearest, which gives each voxel the nearest label that has a phase.\n\
         If the labels are right, cover them with --phase 'LOW..HIGH:{properties}' or --phase 'default:{properties}'",
        missing.len(),
        counts.len(),
        list(&commonest[..LISTED / 2]),
        numbers.map(|numbers| format!("\nAll of them:{}", histogram(&numbers))).unwrap_or_default(),
    )
}

/// A few lines of bars, each starting with a line break, for values with their counts.
pub fn histogram(values: &[(f64, u64)]) -> String {
    let (low, high) =
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), &(value, _)| (low.min(value), high.max(value)));
    let whole = values.iter().all(|(value, _)| value.fract() == 0.0);
    let width = if whole { ((high - low + 1.0) / BINS as f64).ceil() } else { (high - low) / BINS as f64 };
    let mut bins = [0; BINS];
    for &(value, count) in values {
        bins[(((value - low) / width) as usize).min(BINS - 1)] += count;
    }
    let tallest = bins.iter().copied().max().unwrap_or(0).max(1);
    let line = |(bin, count): (usize, u64)| {
        let (from, to) = (low + bin as f64 * width, low + (bin + 1) as f64 * width);
        let range = if whole { format!("{from}..{}", to - 1.0) } else { format!("{from:.3e}..{to:.3e}") };
        format!("\n  {range:>20} {:30} {count}", "#".repeat((30 * count).div_ceil(tallest) as usize))
    };
    bins.into_iter().enumerate().map(line).collect()
}
