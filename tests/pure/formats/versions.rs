use debshelf::format::without_epoch;

#[test]
fn the_epoch_comes_off() {
    assert_eq!(["2:1:0-1", "1.0-1"].map(without_epoch), ["1:0-1", "1.0-1"]);
}
