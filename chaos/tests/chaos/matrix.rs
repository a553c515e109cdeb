//! Latency matrices, as people save them.

use crate::fixtures::*;
use proptest::prelude::*;

const PLAIN: &str = "region,a,b\na,0,10.5\nb,30,0\n";

/// The matrix as a run saves it.
fn saved(csv: &str) -> Result<String, String> {
    let mut fault = fault("latency-matrix m.csv");
    fault.load_matrix(csv)?;
    Ok(fault.move_matrix("m.csv").unwrap())
}

#[test]
fn a_frame_takes_half_the_round_trip_from_its_row_to_its_column() {
    let (mut net, mut matrix) = (Net::new(&[]), fault("latency-matrix m.csv"));
    matrix.load_matrix(",b,a\na,10,2\nb,4,30\n").unwrap();
    net.network.start_fault(sbr_format::Moment::ZERO, 0, matrix);
    let arrivals = net.send_on_every_link().run();
    assert_eq!(arrivals.len(), 64);
    for Arrival { at, link: (from, to), .. } in arrivals {
        assert_eq!(at, [[1, 5], [15, 2]][from as usize % 2][to as usize % 2] * MS);
    }
}

#[test]
fn every_way_to_save_it_reads_alike() {
    for csv in [
        PLAIN,
        ",B,A\na,10.5,0\nb,0,30",
        " to , a , \"b\" \n a , - , 10.5 ms \n b , 30MS ,\n",
        "\ta\tb\na\t\t10.5\nb\t30\t—\n",
        ";a;b\na;0;10,5\nb;30;0\n",
        ",a,b\na,0,\"10,5\"\nb,30,0\n",
        "sep=|\n|a|b\na|0|10.5\nb|30|0\n",
        "Round trips, 2024\n# by \"us\n\n,a,b,,\n,,,,\n# near\na,0,10.5,,\n\nb,30,0,,\nSource: us\n",
        ",a,b,Remarks\na,0,10.5,by sea\nb,30,0,\n",
        "# region,a,b\na,0,10.5\nb,30,0\n",
        ",,a,b\n,a,0,10.5\n,b,30,0\n",
        "a,b\na,0,10.5\nb,30,0\n",
        "# one, two\nb,a,region\n10.5,0,a\n0,30,b\n",
        "a,b,\n0,10.5,a\n30,0,b\n",
        ",a,b\n,ms,ms\na,0,10.5\nb,30,0\n",
        "Region(s) in US, for 60 seconds\n,a,b\na,0,10.5\nb,30,0\n",
    ] {
        assert_eq!(saved(csv).as_deref(), Ok(PLAIN), "{csv}");
    }
}

/// The saved matrix and the remarks on it. The saved one must read back as it is.
fn read(csv: &str) -> (String, String) {
    let mut fault = fault("latency-matrix m.csv");
    fault.load_matrix(csv).unwrap_or_else(|why| panic!("{csv}: {why}"));
    let copy = fault.move_matrix("m.csv").unwrap();
    assert_eq!(saved(&copy).as_ref(), Ok(&copy));
    (copy, fault.remarks().join("\n"))
}

const THREE: &str = "region,x,y,z\nx,0,10,20\ny,10,0,40\nz,20,40,0\n";

#[test]
fn every_layout_reads_alike_and_without_remarks() {
    for csv in [
        THREE,
        ",x,y,z\nx,NaN,10,20\ny,10,#N/A,40\nz,20,40,null",
        ",x,y,z\nx,0,10,20\ny,,0,40\nz,,,0",
        ",x,y,z\nx,0,10,20\ny,0,40\nz,0",
        ",y,z\nx,10,20\ny,,40",
        ",x,y,z\nx,0\ny,10,0\nz,20,40,0",
        ",x,y,z\nx\ny,10\nz,20,40",
        ",x,y,z\nx,-,,\ny,10,-,\nz,20,40,-",
        "# RTT\n\n| | x | y | z |\n|:--|--:|---|:-:|\n| **x** | 0 | 10 | 20 |\n| y | 10 | | 40 |\n| `z` | 20 | 40 | |",
        "to | x | y | z\n--- | --- | --- | ---\nx | 0 | 10,0 | 20\ny | 10 | 0 | 40\nz | 20 | 40 | 0",
        "from,to,ms\nx,y,10\nx,z,20\ny,x,10\ny,z,40\nz,x,20\nz,y,40\nz,z,0",
        "Pings\nid;RTT (ms);dst_region;src_region\n1;10,0;y;x\n2;20;z;x\n3;40;Z;y",
        "| from | to | ms |\n|-|-|-|\n| x | y | 10 |\n| x | z | 20 |\n| y | z | 40 |",
        "city 1,city 2,ping\nx,y,10\nx,z,20\ny,z,40",
        "x,y,10\nx,z,20\ny,z,40",
        "from,to,rtt\n,,(ms)\nx,y,10\nx,z,20\ny,z,40\nTotal,,70",
        "Pings, from us, to them\nregion,x,y,z\nx,0,10,20\ny,10,0,40\nz,20,40,0",
    ] {
        assert_eq!(read(csv), (THREE.into(), String::new()), "{csv}");
    }
    assert_eq!(read("from,to,ms\nx,y,10").0, "region,x,y\nx,0,10\ny,10,0\n");
}

#[test]
fn a_bare_square_is_read_with_its_regions_in_order() {
    let numbered = THREE.replace('x', "r0").replace('y', "r1").replace('z', "r2");
    for csv in [
        "0\t10\t20\n10\t0\t40\n20\t40\t0\n",
        "# numpy\n0.0e+00 1.0e+01 2.0e+01\n1.0e+01 0.0e+00 4.0e+01\n2.0e+01 4.0e+01 0.0e+00",
        "Pings\n\n  0  10  20\n 10   0  40\n 20  40   0\nSource: us",
        "0;10,0;20;\n10;0;40 ms;\n20;40;0;",
        ",10,20\n10,,40\n20,40,",
        "\t10\t20\n10\t\t40\n20\t40\t",
        "NaN,10,20\n10,NaN,40\n20,40,NaN",
        "0,10,20\n-,0,40\n-,-,0",
        "0\n10,0\n20,40,0",
    ] {
        assert_eq!(read(csv), (numbered.clone(), String::new()), "{csv}");
    }
    assert_eq!(read("x,y,z\n0,10,20\n10,0,40\n20,40,0").0, THREE);
    assert_eq!(read("2,10\n30,1").0, "region,r0,r1\nr0,2,10\nr1,30,1\n");
    assert_eq!(read("One-way\n0,5\n5,0").0, "region,r0,r1\nr0,0,10\nr1,10,0\n");
    // These have numbers as their regions' names.
    assert_eq!(read(",0,1\n0,,10\n1,30,").0, "region,0,1\n0,0,10\n1,30,0\n");
    assert_eq!(read(",7,9\n7,0,10\n9,30,0").0, "region,7,9\n7,0,10\n9,30,0\n");
}

#[test]
fn what_is_left_out_filled_in_or_converted_gets_a_remark() {
    for (csv, remark) in [
        ("one-way ms,x,y,z\nx,0,5,10\ny,5,0,20\nz,10,20,0", "line 1 says one-way, so"),
        ("\nOne way delays\n,x,y,z\nx,0,5,10\ny,5,0,20\nz,10,20,0", "line 2 says one-way, so"),
        ("from,to,one_way_ms\nx,y,5\nx,z,10\ny,z,20", "says one-way, so"),
        (&format!("# Round trips. One-way is half.\n{THREE}"), "read as round trips"),
        (
            ",x,y,z,Grand Total\nx,0,10,20,30\ny,10,0,40,50\nz,20,40,0,60\nGrand Total,30,50,60,140",
            "average: \"Grand Total\"",
        ),
        (
            ",x,y,z,All\nx,0,10,20,10\ny,10,0,40,17\nz,20,40,0,20\nAll,10,17,20,16",
            "average: \"All\"",
        ),
        (",x,y,z,Sum\nx,0,10,20,\"90,000\"\ny,10,0,40,\nz,20,40,0,", "average: \"Sum\""),
        (
            ",x,y,z,q\ni,1,2,3,4\nx,,10,20,0\ny,10,,40,0\nz,20,40,,0",
            "to them: \"i\"\nleft out, with no round trips from them: \"q\"",
        ),
        (
            ",x,y,z,w,q\nx,,10,20,,1\ny,10,,40,,1\nz,20,40,,5,1\nw,,,5,,1",
            "\"w\" is left out, with no round trip to or from \"x\", \"y\"",
        ),
        (",x,y,z\nx,0,10,20\ny,10,0,N/A\nz,20,40,0", "other direction: y to z"),
    ] {
        let (matrix, remarks) = read(csv);
        assert_eq!(matrix, THREE, "{csv}");
        assert!(remarks.contains(remark), "{csv}: {remarks}");
    }
}

#[test]
fn doubtful_numbers_are_named_and_used_as_they_stand() {
    for (csv, remark) in [
        ("region,x,y,z\nx,0,10,0\ny,10,0,0\nz,20,40,0\n", "every round trip to \"z\" is 0"),
        ("region,x,y,z\nx,0,10,20\ny,10,0,40\nz,0,0,0\n", "every round trip from \"z\" is 0"),
        ("region,x,y,z\nx,0,0,20\ny,10,0,40\nz,20,40,0\n", "from \"x\" to \"y\" is 0"),
        ("region,x,y,Razem\nx,0,10,10\ny,10,0,10\nRazem,10,10,20\n", "within \"Razem\""),
        ("region,x,y,z\nx,0,0.08,0.19\ny,0.08,0,1.2\nz,0.19,1.2,0\n", "look like seconds"),
        ("region,x,y\nx,0,45000\ny,44000,0\n", "look like microseconds"),
    ] {
        let (matrix, remarks) = read(csv);
        assert!(matrix == csv && remarks.contains(remark), "{csv}: {remarks}");
    }
}

#[test]
fn a_region_may_be_named_like_a_margin_or_a_heading() {
    for csv in ["region,MAX,All\nMAX,2,10\nAll,10,0\n", "region,FROM,TO\nFROM,0,10\nTO,10,0\n"] {
        assert_eq!(read(csv), (csv.into(), String::new()));
    }
}

#[test]
fn what_is_doubtful_is_refused_by_line_and_cause() {
    for (csv, line, why) in [
        ("", 1, "no round trips"),
        ("0,10,20\n10,0,30", 1, "as many rows as columns"),
        ("0,10,20\n10,0\n20,30,0", 1, "as many rows as columns"),
        ("0,1,2\n0,10,20\n10,0,30\n20,30,0", 1, "as many rows as columns"),
        ("0 10 20\n10 0 30", 1, "as many rows as columns"),
        ("0,#DIV/0!,20\n10,0,30\n20,30,0", 1, "\"#DIV/0!\" is not a number"),
        ("0\n10,0\n20,inf,0", 3, "\"inf\" is not a number"),
        ("0,1,2\n1,0,30\n2,30,0", 1, "the regions' numbers"),
        ("0,1,10\n0,2,20\n1,2,30", 2, "on the diagonal"),
        (",10,40\n,,30\n,,", 1, "on the diagonal"),
        ("RTT in seconds\n0 1\n1 0", 1, "another unit"),
        ("a,0,1\nb,1,0", 1, "no header"),
        ("rtt (µs),a,b\na,0,1\nb,1,0", 1, "another unit"),
        ("Round trips in seconds\n,a,b\na,0,1\nb,1,0", 1, "another unit"),
        ("\n# RTT (µs)\n,a,b\na,0,1\nb,1,0", 2, "another unit"),
        (",a,b\n,s,s\na,0,1\nb,1,0", 3, "no header"),
        (",a,A\na,0,1\nA,1,0", 1, "two columns"),
        (",a,b\na,0,1", 1, "\"b\" has no row"),
        (",a,b\na,0,1\n\n\nc,1,0", 5, "no column \"c\""),
        (",a,b\na,0,1\nb,1,0\na,0,2", 4, "on line 2"),
        (",a,b\na,0,1,5\nb,1,0", 2, "decimal commas"),
        (",a,b\na,0,1\nb,1", 3, "1 values for 2"),
        (",a,b\na,0,\nb,NaN,0", 2, "a to b: the round trip is missing in both"),
        ("from,to,ms\na,b,1\na,c,1\nb,d,1", 2, "a to d: the round trip is missing"),
        ("from,to,ms\na,b,1\nb,a,1\nb,c,1\nc,b,1", 2, "a to c: the round trip is missing"),
        ("from,to,ms\na,b,1\nb,a,1\na,b,2", 4, "another value, on line 2"),
        ("from,to,ms\na,b,#DIV/0!\nb,a,1\na,c,1\nb,c,1", 2, "not a number"),
        ("from,to,rtt\n,,s\na,b,1\nb,a,1", 2, "another unit"),
        ("from,to,rtt_us\na,b,1\nb,a,1", 1, "another unit"),
        ("from,to,min,max\na,b,1,2\nb,a,1,2", 1, "any of \"min\", \"max\""),
        ("from,to,ms\na,b,1,5\nb,a,1", 2, "decimal commas"),
        (",a,b\na,0,1\nb,1,0\nAll values in seconds", 4, "another unit"),
        ("one-way,a,b\na,0,30001\nb,1,0", 2, "not from 0 to 30000"),
        (",a,b\na,0,1\nb,-1,0", 3, "not from 0"),
        (",a,b\na,0,1\nb,inf,0", 3, "not a number"),
        (",a,b\na,0,1\nb,2s,0", 3, "not a number"),
        (",a,b\na,0,\"1,234\"\nb,1,0", 2, "thousands"),
        (";a;b\na;0;1.234\nb;1,5;0", 2, "thousands"),
        (&",a".repeat(1001), 1, "limit is 1000"),
    ] {
        let error = saved(csv).unwrap_err();
        assert!(
            error.starts_with(&format!("line {line}: ")) && error.contains(why),
            "{csv}: {error}"
        );
    }
}

#[test]
fn labels_stay_text() {
    let csv = saved(",=1+1,<script>\n=1+1,0,1\n<script>,1,0").unwrap();
    assert_eq!(csv, "region,'=1+1,<script>\n'=1+1,0,1\n<script>,1,0\n");
    assert_eq!(saved(&csv), Ok(csv));
    assert_eq!(read(",x;=1+1;\nx;=1+1;,1").0, "region,\"x;'=1+1;\"\n\"x;'=1+1;\",1\n");
    assert_eq!(saved(",SA\u{303}O\nSão,1").unwrap(), "region,São\nSão,1\n");
}

#[test]
fn a_moved_matrix_prints_a_line_that_finds_it() {
    let mut matrix = fault("latency-matrix m.csv");
    matrix.load_matrix(PLAIN).unwrap();
    matrix.move_matrix("my runs/m.csv");
    assert_eq!(fault(&matrix.to_string()).matrix_path(), Some("my runs/m.csv"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_loads_is_saved_as_the_same_matrix(
        label in "[a1é=#'\",; .\t-]{1,4}",
        value in "[0-9]{1,3}([.,][0-9]{1,4})?|\\PC{0,3}",
    ) {
        let label = label.replace('"', "\"\"");
        let csv = format!(";\"{label}\";z\n\"{label}\";0;{value}\nz;1;0\n");
        let (mut first, mut second) = (fault("latency-matrix m"), fault("latency-matrix m"));
        match first.load_matrix(&csv) {
            Ok(()) => {
                prop_assert_eq!(second.load_matrix(&first.move_matrix("m").unwrap()), Ok(()));
                prop_assert_eq!(first, second);
            }
            Err(why) => prop_assert!(why.starts_with("line ")),
        }
    }
}
