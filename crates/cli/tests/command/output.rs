//! What is written, and where.

use std::fs;
use std::io::{Read, Write};

use crate::{CLEAN, assert_mentions, changed, price, program, root, run, run_in, with_column};

#[test]
fn a_result_keeps_the_rows_and_adds_its_columns() {
    let result = price("--greeks", with_column("Desk note", ["\"sold, \"\"as is\"\"\"", "007"]));
    let header = CLEAN.lines().next().unwrap();
    let added = "price,error,method,status,delta,gamma,vega,vanna,volga,time_decay";
    assert_eq!(result.stdout.lines().next().unwrap(), format!("{header},Desk note,{added}"));
    assert_eq!(result.column("Desk note"), ["sold, \"as is\"", "007"]);
}

#[test]
fn a_result_can_be_priced_again() {
    let first = price("", with_column("note", ["=1+1", "x"]));
    for format in ["csv", "json"] {
        let saved = price(&format!("--greeks --format {format}"), &first.stdout).stdout;
        let again = price("", saved);
        again.assert_clean();
        assert_eq!(again.stdout.lines().next(), first.stdout.lines().next());
        assert_eq!(again.column("note"), first.column("note"));
    }
}

#[test]
fn a_users_own_price_column_is_not_lost() {
    let result = price("", with_column("price", ["41.5", "42"]));
    result.assert_clean();
    assert_eq!(result.column("input_price"), ["41.5", "42"]);
}

#[test]
fn text_cannot_run_as_a_formula_while_numbers_stay_numbers() {
    let written = |cell: &str| price("", with_column("note", [cell, ""])).column("note").remove(0);
    for formula in ["=1+1", "+A1", "-A1", "@SUM(A1)", "-2+3", " =1", "\t1"] {
        assert_eq!(written(formula), format!("'{formula}"));
    }
    for harmless in ["-1.5", "-1e-3", "+7", "-2%", "a=b"] {
        assert_eq!(written(harmless), harmless);
    }
    assert_mentions(&price("", with_column("=A1", ["", ""])).stdout, &[",'=A1,"]);
}

#[test]
fn json_has_every_digit_and_typed_numbers() {
    let result = price("--format json", changed(&[("0.1,0.2", "0.1,2")]));
    let rows: Vec<serde_json::Value> = serde_json::from_str(&result.stdout).unwrap();
    assert_mentions(&result.stdout, &[&format!("\"price\":{},", price("", CLEAN).column("price")[0])]);
    assert!(rows[0]["strike"] == 1200.5 && rows[0]["id"] == "a" && rows[1]["price"].is_null());
    assert_eq!(price("--format json", CLEAN.lines().next().unwrap()).stdout, "[\n]\n");
}

#[test]
fn the_table_is_aligned_and_cannot_steer_a_terminal() {
    let table = price("--format table", changed(&[("a,sabr", "\u{1b}[2Jlonger,sabr")])).stdout;
    let starts: Vec<_> =
        table.lines().zip(["model", "sabr", "sabr"]).map(|(line, word)| line.find(word)).collect();
    assert_eq!(starts, [Some(12); 3], "{table}");
    assert!(!table.contains('\u{1b}'));
}

#[test]
fn output_replaces_a_file_only_when_it_is_complete() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, path) = (folder.path(), folder.path().join("book.csv"));
    fs::write(&path, CLEAN).unwrap();
    // The endless line is met only after rows have been written.
    let broken =
        format!("{CLEAN}{}{}", "c,bs,cash,none,1,,,,1,0,0,0.2,,\n".repeat(20_000), "x".repeat(65 << 20));
    assert_eq!(run_in(folder, "price - --output book.csv", broken).code, 2);
    assert_eq!(fs::read_to_string(&path).unwrap(), CLEAN);
    assert_eq!(folder.read_dir().unwrap().count(), 1);

    assert_eq!(run_in(folder, "price book.csv --output book.csv", "").code, 0);
    assert_eq!(fs::read_to_string(&path).unwrap(), price("", CLEAN).stdout);
    run_in(folder, "price book.csv --output none/out.csv", "")
        .assert_unusable(&["cannot write none/out.csv"]);
    run_in(folder, "price book.csv --output out.xlsm", "").assert_unusable(&[".csv, .json or .xlsx"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut child =
        program(&root(), "price - --model bs --vol 0.2 --payoff cash --expiry 1").spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let feeder =
        std::thread::spawn(move || stdin.write_all(format!("spot\n{}", "100\n".repeat(50_000)).as_bytes()));
    stdout.read_exact(&mut [0; 100]).unwrap();
    drop(stdout);
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
    drop(feeder.join().unwrap());
}

#[test]
fn each_method_is_reachable_and_named() {
    let first = CLEAN.lines().take(2).collect::<Vec<_>>().join("\n");
    let truth = price("--method pde --tol 1e-7", &first).prices()[0];
    for (options, method) in [
        ("--method expansion --order 1", "expansion(1)"),
        ("--method quadrature", "quadrature"),
        ("--method pde", "pde"),
        ("--method mc --paths 20000 --seed 3", "mc"),
    ] {
        let result = price(options, &first);
        assert_eq!((result.code, result.column("method")), (0, vec![method.to_owned()]));
        assert!(
            (result.numbers("price")[0] - truth).abs() <= result.numbers("error")[0],
            "{}",
            result.stdout
        );
    }
}

#[test]
fn help_has_examples_and_completions_have_the_flags() {
    for command in ["", "price", "calibrate", "plot"] {
        assert_mentions(&run(&format!("{command} --help"), "").stdout, &["Examples:\n  knockout "]);
    }
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert_mentions(&run(&format!("completions {shell}"), "").stdout, &["rebate-at", "per-expiry"]);
    }
}
