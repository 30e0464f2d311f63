//! Variables, histories and tables that rest on files of numbers.

use proptest::prelude::*;

use crate::load;

/// The value of `formula`, where the history `h` is `column` of a file with this `content`.
fn value(formula: &str, column: &str, content: &[u8]) -> Result<f64, String> {
    let study = format!(
        "histories.h = {{ file = 'h.csv', {column} }}\ntables.Y = 'y.csv'\nlimit_states.g = \"{formula}\""
    );
    let study = load(&study, &[("h.csv", content), ("y.csv", b"depth;Y\n10;2,5\n0;1,5\n")])?;
    Ok(study.problem.at_medians(&[])[0].1)
}

#[test]
fn a_column_is_the_same_in_any_layout() {
    let wide: Vec<u8> = "\u{feff}t\tstress\r\n0\t0\r\n1\t12.5\r\n2\t0\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for (column, content) in [
        ("column = 'stress'", &b"t,stress\n0,0\n1,12.5\n2,0\n"[..]),
        ("column = 'stress'", b"\xef\xbb\xbf\"t\",\"Stress [MPa]\"\r\ns,MPa\r\n0,0\r\n1,\"12.5\"\r\n\r\n2,0"),
        ("column = 'stress'", b"Gauge 2, stress\n\ndate;stress;note\n1.2.24;0;\n2.2.24;12,5;gr\xf6\xdfte\n3.2.24;;\n4.2.24;0;\n"),
        ("column = 'stress'", b"stress\n0\n12,5\n0\n"),
        ("column = 'stress'", b"# t stress\n 0  0\n 1  1.25D+01\n# pause\n 2  0\n"),
        ("column = 'stress'", &wide),
        ("column = 2", b"Run 7 of 9\r0 0\r1 12.5\r2 0\r"),
        ("", b"0\n12.5\n0\n"),
    ] {
        assert_eq!(value("cycles(h) * equivalent_range(h, 3)", column, content), Ok(12.5), "{}", content.escape_ascii());
    }
}

#[test]
fn a_doubtful_column_is_refused_with_its_line() {
    for (column, content, message) in [
        ("column = 'stres'", "t,stress\n0,1\n", "did you mean `stress`"),
        ("", "t,stress\n0,1\n1,0\n", "choose one with `column`: t, stress"),
        ("column = 't'", "t,stress\n0,1\n1,0\n2,1\n", "never falls"),
        ("column = 2", "0,1\n1,NaN\n", "h.csv, line 2: `NaN` is not a finite number"),
        ("column = 2", "0;1,5\n1;2.25\n", "line 2: `1,5` has a decimal comma"),
        ("column = 2", "0\t1,500\n1\t900\n", "decimals or thousands"),
        ("column = 'y'", "n,y\n1,3\n2,1\nMean,2\n", "line 4: the row `Mean` is no data"),
        ("ranges = 'S', cycles = 'n'", "S,n\n10,5\n20,\n", "line 3: column 2 is empty"),
        ("column = 1", "", "no row of numbers"),
        ("ranges = 'S', cycles = 'n'", "S,n\n40,5,000\n20,7\n", "line 2: it has more than 2 cells"),
        ("ranges = 'S', cycles = 'n'", "S n\n40 5 000\n20 7\n", "line 2: it has more than 2 cells"),
        ("column = 'y'", "n y z\n1 3 9\n2 9\n", "line 3: it has 2 of 3 cells"),
        ("column = 'y'", "n,y\nC1,2l.5\nC2,3\nC3,1\n", "line 2: `2l.5` is not"),
        ("column = 1", "y,n\n#DIV/0!,1\n3,2\n1,3\n", "line 2: `#DIV/0!` is not"),
    ] {
        let error = value("cycles(h)", column, content.as_bytes()).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn formulas_take_spectra_tables_and_curves_by_name() {
    let of =
        |formula: &str| value(formula, "ranges = 'S', cycles = 'n'", b"n,S\n1000,50\n1e6,10\n");
    // log a on each side of the knee, from the tables of DNV-RP-C203.
    let life = |intercept: f64, slope: i32, range: f64| 10f64.powf(intercept) / range.powi(slope);
    for (formula, truth) in [
        ("damage(h, 2, 'D')", 1e3 / life(12.164, 3, 100.0) + 1e6 / life(15.606, 5, 20.0)),
        ("sn_life(20, 'DNV F3')", life(14.576, 5, 20.0)),
        ("sn_life(20, 'B1 cathodic')", life(17.146, 5, 20.0)),
        ("sn_life(20, 'W3 seawater with cathodic protection')", life(13.617, 5, 20.0)),
        ("sn_life(20, 'e free corrosion')", life(11.533, 3, 20.0)),
        ("interp(Y, 4) + interp(Y, 99)", 4.4),
        ("paris_cycles(10, 40, 1e-12, 3, 50, Y) / paris_cycles(10, 40, 1e-12, 3, 50, 2.5)", 1.0),
        ("paris_depth(1, paris_cycles(1, 7, 1e-12, 3.1, 50, Y), 1e-12, 3.1, 50, Y)", 7.0),
        ("paris_depth(1, 1e9, 1e-12, 3, 50, 1, 89)", 1.0),
    ] {
        assert!((of(formula).unwrap() / truth - 1.0).abs() < 4e-3, "{formula}: {:?}", of(formula));
    }
    for (formula, message) in [
        ("2 * h", "`h` is a history, and no number"),
        ("cycles(Y)", "`Y` is no history"),
        ("cycles(2 * h)", "only the name of a history"),
        ("damage(h, 1, 'X')", "unknown S-N curve `X`; known: B1"),
        ("damage(h, 1, 'D seawater')", "'D cathodic' or"),
        ("damage(h, 'D')", "takes 6 argument(s), not 5"),
    ] {
        assert!(of(formula).unwrap_err().contains(message), "{:?}", of(formula));
    }
}

#[test]
fn a_spreadsheet_gives_units_lists_characteristic_values_and_data() {
    let sheet = "Name;Distribution;CoV;Characteristic;Fractile;Values;Weights;Data;Unit;Description\n\
        fy;lognormal;7%;355;5%;;;;MPa;Yield, to 4.2\nn;discrete;;;;\"3; 5\";\"0.25; 0.75\";;-;\nfc;normal;;;5%;;;fc.csv;;\n";
    let files: [(&str, &[u8]); 3] =
        [("v.csv", sheet.as_bytes()), ("fc.csv", b"fc\n28\n32\n28\n32\n"), ("m.csv", b"fy,fc,0.5")];
    let study = load("variables = 'v.csv'\ncorrelations = { file = 'm.csv', kind = 'spearman' }\nlimit_states.g = 'fy - n * fc'", &files).unwrap();
    let (variables, joint) = (&study.problem.variables, &study.problem.joint);
    assert_eq!(
        (variables[0].unit.as_deref(), variables[0].description.as_deref(), &variables[1].unit),
        (Some("MPa"), Some("Yield, to 4.2"), &None)
    );
    assert!(
        (joint.marginal(0).tails(355.0).below - 0.05).abs() < 1e-9
            && (joint.moments()[1].0 - 4.5).abs() < 1e-9
    );
    assert!((variables[2].characteristic.unwrap() - (30.0 - 2.0 * 1.644_854)).abs() < 1e-5);
    assert!((joint.normal_correlations()[0].value - 0.517_638).abs() < 1e-6);
    assert!(study.warnings().iter().any(|warning| warning.contains("fitted to only 4 values")));
}

#[test]
fn a_wrong_variable_is_refused_and_no_hint_means_something_else() {
    for (keys, message) in [
        ("'loglogistic'", "known: normal"),
        ("'normal', mode = 1, std = 1", "known: mean"),
        ("'normal', median = 1, mean = 1, std = 1", "already fix"),
        ("'lognormal', median = 1", "needs a spread"),
        ("'normal', characteristic = 3, fractile = 5, cov = 0.1", "0.05 for 5%"),
        ("'triangular', lower = 0, mode = 5, upper = 4", "must lie between"),
        ("'discrete', values = [1, 2], weights = [0.5, 0.4]", "sum to 0.9"),
        ("'discrete', values = [1, 2], weights = [1]", "2 values and 1 weights"),
        ("'weibull', data = 'd.csv'", "but the data have -1"),
        ("'normal', data = 'd.csv', mean = 3", "cannot be given beside `data`"),
        ("'empirical'", "has no `data`"),
    ] {
        let error = load(
            &format!("variables.x = {{ distribution = {keys} }}\nlimit_states.g = 'x'"),
            &[("d.csv", b"-1\n2\n3\n")],
        )
        .unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn any_file_is_counted_or_refused_by_name(content in "([-0-9.,;\t \"#é]{0,6}(s|\n|\r|1e999)){0,12}", column in "(column = (1|2|'s'))?") {
        match value("cycles(h)", &column, content.as_bytes()) {
            Ok(cycles) => prop_assert!(cycles > 0.0),
            Err(error) => prop_assert!(error.contains("h.csv"), "{}", error),
        }
    }
}
