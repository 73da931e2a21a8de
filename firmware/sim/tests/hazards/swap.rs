//! The bootloader on words with one bad bit, which the ECC corrects.

use bms_boot::{Layout, PAGE_SIZE};
use bms_sim::{Flash, PowerSupply, Tear};

const SLOT: usize = 2 * PAGE_SIZE as usize;

fn two_images(supply: &PowerSupply) -> Flash {
    let mut content = vec![0xFF; Layout::flash_size(SLOT as u32) as usize];
    content[..SLOT].fill(1);
    content[SLOT..2 * SLOT].fill(2);
    Flash::holding(content, supply)
}

/// Such a word reads right at the next start, and may fail at the one after.
#[test]
fn a_weak_word_that_fails_in_the_middle_of_a_swap_leaves_one_image_whole() {
    for weak_at in 0..4 {
        for second_cut_at in (0..1100).step_by(50) {
            let supply = PowerSupply::default();
            let flash = two_images(&supply);
            supply.cut_weakly_after(weak_at);
            let _ = bms_boot::request_swap(flash.clone());
            let _ = bms_boot::prepare(flash.clone());
            supply.restore();
            supply.cut_after(second_cut_at, Tear::Untouched);
            let _ = bms_boot::prepare(flash.clone());
            supply.restore();
            flash.age();
            bms_boot::prepare(flash.clone()).unwrap();
            let active = &flash.content()[..SLOT];
            assert!(active == [1; SLOT] || active == [2; SLOT], "weak at {weak_at}, cut at {second_cut_at}");
        }
    }
}

#[test]
fn a_bad_bit_in_any_word_of_the_state_does_not_spoil_a_swap_that_has_begun() {
    for word in 0..8 {
        let supply = PowerSupply::default();
        let flash = two_images(&supply);
        bms_boot::request_swap(flash.clone()).unwrap();
        supply.cut_after(300, Tear::Untouched);
        assert!(bms_boot::prepare(flash.clone()).is_err() && supply.restore());
        flash.weaken(Layout::of(&flash).storage - 2 * PAGE_SIZE + 8 * word);
        bms_boot::prepare(flash.clone()).unwrap();
        assert!(flash.content()[..SLOT] == [2; SLOT], "word {word}");
    }
}
