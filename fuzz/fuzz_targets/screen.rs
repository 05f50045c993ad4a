//! The screen and the mask take any text, and a path set among admitted words is still withheld.

#![no_main]

use errgate::harness::screen;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (admitted, masked) = screen(text);
    assert!(masked.len() <= 2048);
    if let Some(admitted) = admitted {
        assert!(admitted.chars().count() <= 500 && !admitted.contains(char::is_control));
        for plant in ["/srv/ledger/app.py", "<script>alert</script>", "10.20.30.40:5432"] {
            let sent = screen(&format!("{admitted} {plant}")).0.unwrap_or_default();
            assert!(admitted.contains(plant) || !sent.contains(plant), "{sent}");
        }
    }
});
