//! Pictures.

use crate::{CLEAN, assert_mentions, root, run};

/// The texts of a well-formed SVG, one on each line.
fn texts(svg: &str) -> String {
    let document = roxmltree::Document::parse(svg).unwrap();
    assert!(document.root_element().has_tag_name("svg") && !svg.contains("NaN"));
    assert!(
        document.descendants().any(|node| node.attribute("points").is_some_and(|points| points.len() > 80))
    );
    let texts =
        document.descendants().filter(|node| node.has_tag_name("text")).filter_map(|node| node.text());
    texts.map(|text| format!("{}\n", text.trim())).collect()
}

#[test]
fn the_profile_has_the_greeks_the_barrier_and_black_scholes() {
    let picture = texts(&run("plot profile - --row 2", CLEAN).stdout);
    assert_mentions(&picture, &["down-in put at 1300", "\ngamma\n", "\nbarrier\n", "\nblack-scholes at "]);
    run("plot profile - --row 3", CLEAN).assert_unusable(&["the book has 2 trades"]);
    run("plot profile - --from 2 --to 1", CLEAN).assert_unusable(&["must rise"]);
}

#[test]
fn the_orders_have_the_true_and_the_estimated_error() {
    assert_mentions(
        &texts(&run("plot orders -", CLEAN).stdout),
        &["distance from the PDE", "estimated error"],
    );
}

#[test]
fn users_text_is_escaped() {
    let quotes = std::fs::read_to_string(root().join("examples/quotes.csv")).unwrap();
    let picture =
        run("plot smile - --model heston --title </text>&", quotes.replace("ABCXYZ", "<b>\u{1}R&D"));
    assert_mentions(&texts(&picture.stdout), &["</text>&\n", "<b> R&D, 0.500 years", "\nquotes\n"]);
}

#[test]
fn a_surface_has_its_smiles_its_leverage_and_its_touches() {
    let picture = |kind: &str| run(&format!("plot {kind} examples/surface.csv --model heston-lsv"), "");
    assert_mentions(&texts(&picture("smile --mixing 0.5").stdout), &["mixing 0.50", "ABCXYZ, 0.083 years"]);
    assert_mentions(&texts(&picture("leverage").stdout), &["\nleverage\n", "to 0.250 y"]);
    let touches = texts(&picture("touches --mixings 0,1 --near 0.3").stdout);
    assert_mentions(&touches, &["\nmixing 0\n", "\nmixing 1\n", "0.250 years: barrier above"]);
    picture("touches --mixing 0.5").assert_unusable(&["--mixings"]);
    run("plot leverage examples/surface.csv --model heston", "")
        .assert_unusable(&["needs a model with a leverage"]);
    let saved = "--params crates/cli/tests/saved/0.2/local-vol.json --smile ABC";
    let profile = run(&format!("plot profile {saved} --payoff no-touch --lower 85 --expiry 3M"), "");
    assert_mentions(&texts(&profile.stdout), &["\nlocal-vol\n", "spot 100"]);
}
