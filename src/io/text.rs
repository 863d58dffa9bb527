//! Text as people save it.

use std::str::FromStr;

use crate::support::error::{Result, bad_input};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, else Windows-1252. Every line ends in `\n` alone.
pub fn decode(bytes: &[u8]) -> String {
    let zeros_at = |parity: usize| bytes.iter().skip(parity).step_by(2).take(8).filter(|&&byte| byte == 0).count() >= 2;
    let guess = match (zeros_at(0), zeros_at(1)) {
        (true, false) => encoding_rs::UTF_16BE,
        (false, true) => encoding_rs::UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let text = guess.decode(bytes).0;
    text.trim_end_matches(['\u{1a}', '\0']).replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', "")
}

/// The numbers on a header line, which `field` names for errors.
pub fn numbers<T: FromStr>(line: &str, field: &str) -> Result<Vec<T>> {
    let parse = |word: &str| {
        word.parse().map_err(|_| bad_input!("'{word}' in {field} is not a valid number there; correct the header"))
    };
    line.split_whitespace().map(parse).collect()
}

/// Names in the order of their numbers, so that `2` comes before `10`, whether padded with zeros or not.
pub fn natural_order(a: &str, b: &str) -> std::cmp::Ordering {
    let key = |name: &str| -> Vec<(usize, String)> {
        let letters: Vec<char> = name.to_lowercase().chars().collect();
        let runs = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_iter);
        runs.map(|run| {
            let digits = run.trim_start_matches('0');
            if run.starts_with(|letter: char| letter.is_ascii_digit()) {
                (digits.len(), digits.to_string())
            } else {
                (usize::MAX, run)
            }
        })
        .collect()
    };
    key(a).cmp(&key(b)).then(a.cmp(b))
}
