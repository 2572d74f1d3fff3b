//! Files as each release wrote them must open whole in every later one. Never edit those in `tests/saved`:
//! add a folder when what is written changes.

use std::path::Path;

use crate::{rows, run_in};

/// For each release, the stems of its results, each with the options that made it.
const RESULTS: [(&str, &[(&str, &str)]); 2] = [
    (
        "0.1",
        &[
            ("prices", "--as-of 2027-01-20"),
            ("fitted-prices", "--params sabr.csv"),
            ("fitted-by-expiry-prices", "--params heston.json"),
        ],
    ),
    (
        "0.2",
        &[
            ("heston-lsv-prices", "--params heston-lsv.csv"),
            ("heston-lsv-prices", "--params heston-lsv.xlsx"),
            ("local-vol-prices", "--params local-vol.json"),
            ("garch-lsv-prices", "--params garch-lsv.csv"),
            ("garch-prices", "--params garch.json"),
        ],
    ),
];

#[test]
fn saved_results_and_parameters_give_their_prices_again() {
    let releases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/saved");
    assert_eq!(releases.read_dir().unwrap().count(), RESULTS.len());
    for (release, results) in RESULTS {
        let folder = releases.join(release);
        for (stem, options) in results {
            let saved = rows(&std::fs::read_to_string(folder.join(format!("{stem}.csv"))).unwrap());
            for extension in ["csv", "json"] {
                let result = run_in(&folder, &format!("price {stem}.{extension} --greeks {options}"), "");
                assert_eq!(result.prices().len(), saved.len());
                for (now, then) in rows(&result.stdout).iter().zip(&saved) {
                    let number = |row: &crate::Row, name: &str| row[name].parse::<f64>().unwrap();
                    let allowed = number(now, "error") + number(then, "error") + 1e-12;
                    assert!(
                        (number(now, "price") - number(then, "price")).abs() <= allowed,
                        "{now:?} {then:?}"
                    );
                    assert!(now["id"] == then["id"] && then.keys().all(|name| now.contains_key(name)));
                }
            }
        }
    }
}
