//! Variables and correlations from spreadsheets, and other spellings of a study.

use betapoint_common::sheet::{self, Cell};
use betapoint_common::study::{Study, StudyError};
use proptest::prelude::*;

const VARIABLES: &str =
    "name,distribution,mean,std\na,normal,1500.5,0.25\nb,lognormal,2,0.5\nc,gumbel,3,1\n";
const MATRIX: &str = ",a,b,c\na,1,0.3,-0.2\nb,0.3,1,0\nc,-0.2,0,1\n";

fn load(study: &str, variables: &str, matrix: &str) -> Result<Study, StudyError> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("s.toml", study), ("v.csv", variables), ("m.csv", matrix)] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    Study::load(&folder.path().join("s.toml"), &[])
}

/// The moments and correlations, after a trip to a coordinator.
fn understood(variables: &str, matrix: &str) -> Result<String, StudyError> {
    let study = load(
        "variables = 'v.csv'\ncorrelations = 'm.csv'\n[limit_states]\ng = 'a - b - c'",
        variables,
        matrix,
    )?;
    let joint = &Study::unpack(&study.pack())?.problem.joint;
    Ok(format!("{:.9?} {:?}", joint.moments(), joint.correlations()))
}

#[test]
fn tables_mean_the_same_in_any_layout() {
    let clean = understood(VARIABLES, MATRIX).unwrap();
    assert!(clean.contains("1500.5") && clean.contains("between: [0, 2], value: -0.2"), "{clean}");
    for variables in [
        "sep=;\nLoads, 2024;;;\n\nVariable;Type;Mean [kN];Std. \
         dev.;Unit\na;Gaussian;1.500,5;0,25;kN\n;;;;\nb;Log-Normal;2;0,5;\nc;GUMBEL;3;1;\n",
        "name\tdist\tmean\tsd\tcov\na\tnormal\t1,500.5\t0.25\t-\nb\tlognormal\t2\t\t25%\nc\tgumbel\t3\t1\t\n",
        "\"name\",\"distribution\",\"mean\",\"std\",\n\" a \
         \",normal,\"1500,5\",\"0,25\",\nb,lognormal,2,\"0,5\",\nc,gumbel,3,1,\nfixed,,7,,\n",
    ] {
        assert_eq!(understood(variables, MATRIX).unwrap(), clean, "{variables}");
    }
    for matrix in [
        "Correlations\n\n;a;b;c\na;1\nb;0,3;1\n\nc;−0,2;0;1\n",
        "rho,c,b,a\nc,1,,-0.2\nb,,1,0.3\na,,,1\n",
        "a,1\nb,0.3,1\nc,-0.2,0,1\n",
        "a,b,c\n1\n0.3,1\n-0.2,0,1\n",
        "first,second,value\na,b,0.3\nc,a,-0.2\n",
    ] {
        assert_eq!(understood(VARIABLES, matrix).unwrap(), clean, "{matrix}");
    }
}

#[test]
fn an_unknown_column_is_passed_over_and_named() {
    let extra = VARIABLES.replace('\n', ",12%\n").replacen("12%", "owner", 1);
    assert_eq!(understood(&extra, MATRIX).unwrap(), understood(VARIABLES, MATRIX).unwrap());
    // If it held something that is needed, the error shows the warning.
    for variables in [
        &VARIABLES.replace("std", "spread"),
        "name,distribution,mean (ln),sd (ln)\na,lognormal,6,0.1",
    ] {
        let error = understood(variables, MATRIX).unwrap_err();
        assert!(error.help.unwrap().contains("v.csv, line 1: unknown column"), "{}", error.message);
    }
}

#[test]
fn what_is_doubtful_in_a_table_is_refused_with_its_line() {
    for (old, new, message) in [
        ("0.25", "0,25", "v.csv, line 2: column 5 has no heading"),
        ("2,0.5", "2,\"0,5\"", "v.csv, line 3: `0,5` has a decimal comma"),
        ("\nc,gumbel", "\n\n\nc,gumble", "v.csv, line 6: unknown distribution `gumble`"),
        (&MATRIX[6..], "", "no numbers"),
        ("\nc,gumbel", "\nb,gumbel", "v.csv, line 4: `b` is listed twice"),
        ("b,0.3,1", "b,0.4,1", "m.csv, line 3: `b` and `a` have both 0.3 and 0.4"),
        ("b,0.3,1,0", "b,0.3,2,0", "with itself"),
        ("\nc,-0.2", "\nd,-0.2", "m.csv, line 4: unknown variable `d`"),
        ("0.25", "7%", "line 2: `std` is a percentage"),
        ("0.3", "0.999", "m.csv, line 2: `a` and `b` cannot attain"),
    ] {
        let error =
            understood(&VARIABLES.replace(old, new), &MATRIX.replace(old, new)).unwrap_err();
        assert!(error.message.contains(message), "{error}");
    }
    for (variables, matrix, message) in [
        (VARIABLES, "a,b,-0,8", "line 1: the row is not two names"),
        (VARIABLES, "A,B,0.3\na,c,0.1", "unknown variable `A`"),
        ("name;distribution;mean;cov;source\na;normal;90.001;7%;4.2", MATRIX, "or thousands"),
    ] {
        let error = understood(variables, matrix).unwrap_err();
        assert!(error.message.contains(message), "{error}");
    }
    for text in ["E\t30.000", "E;30.000", "E;30.000;0.07", "E;30.000 * k;0,2"] {
        assert!(sheet::read(text).unwrap_err().1.contains("decimals or thousands"));
    }
}

#[test]
fn aliases_greek_names_and_a_word_processors_marks_are_understood() {
    let study = "[variables]\nσ_y = { Distribution = “Gaussian”, μ = 3, SD\u{a0}= 1 }\n[variables.ΔP]\ndist = 'rectangular'\nmin = −1\nMax = 1\n\
        [limit_states]\ng = 'if(1, σ_y == 3, 0) * σ_y − 2×ΔP'\n[analysis]\nmethod = 'Importance Sampling'";
    let study = load(study, "", "").unwrap();
    assert_eq!(
        (study.problem.at_medians(&[]), study.analysis.settings.method.name()),
        (vec![("g", 3.0)], "importance")
    );
    for (keys, message) in [
        ("'lognormal', mu = 1, sigma = 1", "unknown key `mu`"),
        ("'normal', mean = 1, std = 1, sd = 2", "unknown key `sd`"),
    ] {
        let error = load(
            &format!("variables.x = {{ distribution = {keys} }}\nlimit_states.g = 'x'"),
            "",
            "",
        )
        .unwrap_err();
        assert!(error.message.contains(message), "{error}");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_number_is_read_right_in_either_locale(units in -99_999_999i32..99_999_999, decimals in 0usize..6, comma: bool) {
        let text = format!("{:.decimals$}", f64::from(units) / 10f64.powi(decimals as i32));
        let line = if comma { format!("x;{}", text.replace('.', ",")) } else { format!("x,{text}") };
        prop_assert_eq!(&sheet::read(&line).unwrap()[0].1[1], &Cell::Number(text.parse().unwrap()));
    }
}
