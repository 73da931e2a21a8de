//! A 10 kΩ thermistor with B = 3435, on the ground side of a divider with 10 kΩ.

const B_KELVIN: f32 = 3435.0;
const ZERO_CELSIUS: f32 = 273.15;
const NOMINAL_KELVIN: f32 = ZERO_CELSIUS + 25.0;

/// Tenths of a degree, from the divider's output and its supply in the same unit.
///
/// `None` outside -40 to 150 °C, which is where an open or shorted probe reads.
pub fn deci_celsius(divider: u16, supply: u16) -> Option<i16> {
    if divider == 0 || divider >= supply {
        return None;
    }
    let relative_resistance = f32::from(divider) / f32::from(supply - divider);
    let kelvin = 1.0 / (1.0 / NOMINAL_KELVIN + libm::logf(relative_resistance) / B_KELVIN);
    let tenths = libm::roundf((kelvin - ZERO_CELSIUS) * 10.0) as i16;
    (-400..=1500).contains(&tenths).then_some(tenths)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reading(ohms: f64, supply: u16) -> Option<i16> {
        deci_celsius((f64::from(supply) * ohms / (ohms + 10_000.0)).round() as u16, supply)
    }

    #[test]
    fn known_resistances_give_their_temperatures_at_any_supply() {
        for (ohms, tenths) in
            [(248_277.0, -400), (28_704.0, 0), (10_000.0, 250), (1451.0, 850), (332.7, 1500)]
        {
            for supply in [29_900, 30_000, 65_520] {
                assert_eq!(reading(ohms, supply), Some(tenths), "{ohms} ohms from {supply}");
            }
        }
    }

    #[test]
    fn open_and_shorted_probes_have_no_temperature() {
        for ohms in [0.0, 1.0, 325.0, 255_000.0, 1e7, 1e12] {
            assert_eq!(reading(ohms, 30_000), None, "{ohms} ohms");
        }
        assert_eq!(deci_celsius(30_010, 30_000), None);
        assert_eq!(deci_celsius(0, 0), None);
    }

    #[test]
    fn temperature_falls_as_the_reading_rises() {
        let all: Vec<_> = (0..=u16::MAX).filter_map(|divider| deci_celsius(divider, 30_000)).collect();
        assert!(all.is_sorted_by(|hotter, colder| hotter >= colder));
        assert_eq!((all.first(), all.last()), (Some(&1500), Some(&-400)));
    }
}
