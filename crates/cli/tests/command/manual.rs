//! The README's and the docs' examples.

use std::fs;
use std::path::Path;

use knockout_book::Column;

use crate::{assert_mentions, root, run_in};

/// Whether two outputs have the same words, and the same numbers up to the last digits of a table.
fn agree(shown: &str, actual: &str) -> bool {
    let same = |(a, b): (&str, &str)| match (a.parse::<f64>(), b.parse::<f64>()) {
        // Errors and misses have exponents. They are noise where they are tiny.
        (Ok(x), Ok(y)) if a.contains('e') => (x - y).abs() <= 0.1 * x.abs() + 1e-8,
        (Ok(x), Ok(y)) => (x - y).abs() <= 1e-5 * x.abs(),
        _ => a == b,
    };
    let (shown, actual) = (shown.split_whitespace(), actual.split_whitespace());
    shown.clone().count() == actual.clone().count() && shown.zip(actual).all(same)
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// In a `console` block each command runs, and what is shown under it is what a terminal gets.
#[test]
fn console_examples_run_and_show_their_true_output() {
    let docs = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut commands = 0;
    for page in
        docs.chain([root().join("README.md")]).filter(|path| path.extension().is_some_and(|e| e == "md"))
    {
        let (text, folder) =
            (fs::read_to_string(&page).unwrap().replace("\\\n", ""), tempfile::tempdir().unwrap());
        copy_folder(&root().join("examples"), &folder.path().join("examples"));
        let blocks = text.split("```console").skip(1).filter_map(|rest| rest.split("```").next());
        for step in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
            let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
            let actual = if let Some(file) = command.strip_prefix("cat ") {
                fs::read_to_string(folder.path().join(file)).unwrap()
            } else {
                let arguments = command.strip_prefix("knockout ").unwrap();
                let format = if arguments.contains("--output") { "" } else { "--format table" };
                let result = run_in(folder.path(), &format!("{arguments} {format}"), "");
                assert_eq!(result.code, 0, "{command}: {}", result.stderr);
                result.stdout + &result.stderr
            };
            assert!(agree(shown, &actual), "{}: {command} gives\n{actual}", page.display());
            commands += 1;
        }
    }
    assert!(commands >= 5);
}

#[test]
fn every_column_and_alias_is_documented() {
    let pages = ["books", "calibration", "curves", "surfaces"]
        .map(|page| fs::read_to_string(root().join(format!("docs/{page}.md"))));
    let pages = pages.map(Result::unwrap).concat();
    for name in Column::ALL.iter().flat_map(|column| [&[column.name()], column.aliases()].concat()) {
        assert_mentions(&pages, &[&format!("`{}`", name.trim_start_matches('?'))]);
    }
}
