package dnp3app

// Groups with a part in the protocol's procedures.
const (
	GroupAttribute = 0
	GroupCROB      = 12
	GroupDeadband  = 34
	GroupSetpoint  = 41
	GroupTime      = 50
	GroupBaseTime  = 51 // common time of occurrence
	GroupDelay     = 52
	GroupClass     = 60 // variation n+1 is class n
	GroupFile      = 70
	GroupIIN       = 80
)

type variations = map[uint8][]field

// Variations that several groups have in common.
var (
	counterEvents = variations{
		1: {flags, u32}, 2: {flags, u16},
		3: {flags, u32}, 4: {flags, u16}, // deltas
		5: {flags, u32, clock}, 6: {flags, u16, clock},
		7: {flags, u32, clock}, 8: {flags, u16, clock}, // deltas
	}
	analogEvents = variations{
		1: {flags, i32}, 2: {flags, i16}, 3: {flags, i32, clock}, 4: {flags, i16, clock},
		5: {flags, f32}, 6: {flags, f64}, 7: {flags, f32, clock}, 8: {flags, f64, clock},
	}
	relayBlock = []field{u8, raw1, raw4, raw4, status} // code, count, on time, off time
)

// table declares the fields of each variation, in wire order (IEEE 1815, annex A).
var table = map[uint8]variations{
	// Binary inputs and their events (A.2, A.3)
	1: {1: {packed1}, 2: {flagsBit}},
	2: {1: {flagsBit}, 2: {flagsBit, clock}, 3: {flagsBit, offset}},
	// Double-bit inputs and their events (A.4, A.5)
	3: {1: {packed2}, 2: {flagsDouble}},
	4: {1: {flagsDouble}, 2: {flagsDouble, clock}, 3: {flagsDouble, offset}},
	// Binary outputs, their events, commands and command events (A.6 to A.9)
	10: {1: {packed1}, 2: {flagsBit}},
	11: {1: {flagsBit}, 2: {flagsBit, clock}},
	12: {1: relayBlock, 2: relayBlock, 3: {packed1}},
	13: {1: {statusBit}, 2: {statusBit, clock}},
	// Counters, frozen counters and their events (A.10 to A.13)
	20: {
		1: {flags, u32}, 2: {flags, u16},
		3: {flags, u32}, 4: {flags, u16}, // deltas
		5: {u32}, 6: {u16},
		7: {u32}, 8: {u16}, // deltas
	},
	21: {
		1: {flags, u32}, 2: {flags, u16},
		3: {flags, u32}, 4: {flags, u16}, // deltas
		5: {flags, u32, clock}, 6: {flags, u16, clock},
		7: {flags, u32, clock}, 8: {flags, u16, clock}, // deltas
		9: {u32}, 10: {u16},
		11: {u32}, 12: {u16}, // deltas
	},
	22: counterEvents,
	23: counterEvents,
	// Analog inputs, frozen analogs, their events and dead bands (A.14 to A.18)
	30: {1: {flags, i32}, 2: {flags, i16}, 3: {i32}, 4: {i16}, 5: {flags, f32}, 6: {flags, f64}},
	31: {
		1: {flags, i32}, 2: {flags, i16}, 3: {flags, i32, clock}, 4: {flags, i16, clock},
		5: {i32}, 6: {i16}, 7: {flags, f32}, 8: {flags, f64},
	},
	32: analogEvents,
	33: analogEvents,
	34: {1: {u16}, 2: {u32}, 3: {f32}},
	// Analog outputs, their commands, events and command events (A.19 to A.22)
	40: {1: {flags, i32}, 2: {flags, i16}, 3: {flags, f32}, 4: {flags, f64}},
	41: {1: {i32, status}, 2: {i16, status}, 3: {f32, status}, 4: {f64, status}},
	42: analogEvents,
	43: {
		1: {status, i32}, 2: {status, i16}, 3: {status, i32, clock}, 4: {status, i16, clock},
		5: {status, f32}, 6: {status, f64}, 7: {status, f32, clock}, 8: {status, f64, clock},
	},
	// Time and date, common time of occurrence, delays (A.23 to A.25)
	50: {1: {clock}, 2: {clock, u32}, 3: {clock}, 4: {clock, u32, raw1}},
	51: {1: {clock}, 2: {clock}},
	52: {1: {u16}, 2: {u16}},
	// Internal indications (A.28)
	80: {1: {packed1}},

	// Unsigned integers
	102: {1: {u8}},

	// Objects known only by size: storage, data set characteristics, BCD and
	// security statistics.
	81:  {1: {raw1, raw2}},
	86:  {2: {raw1}},
	101: {1: {raw2}, 2: {raw4}, 3: {raw4, raw4}},
	121: {1: {flags, raw2, raw4}},
	122: {1: {flags, raw2, raw4}, 2: {flags, raw2, raw4, clock}},
}

// In groups 110 to 113 (octet strings and virtual terminals) the variation is
// the object's length.
const firstStringGroup, lastStringGroup = 110, 113

var layouts, stringLayouts = compile()

func compile() (groups [256][]*Layout, strings []*Layout) {
	for group, declared := range table {
		for variation, fields := range declared {
			for len(groups[group]) <= int(variation) {
				groups[group] = append(groups[group], nil)
			}
			groups[group][variation] = newLayout(fields)
		}
	}
	strings = make([]*Layout, 256)
	for size := 1; size < len(strings); size++ {
		strings[size] = &Layout{Size: size, rawEnd: size}
	}
	return groups, strings
}

func isString(group uint8) bool { return group >= firstStringGroup && group <= lastStringGroup }

// IsStatic reports whether a group is known to hold present values.
func IsStatic(group uint8) bool {
	return StaticGroup(group) == group && group != GroupBaseTime && (layouts[group] != nil || EventGroup(group) != 0)
}

// Lookup returns a variation's layout, or nil if its size is not known.
func Lookup(group, variation uint8) *Layout {
	if isString(group) {
		return stringLayouts[variation]
	}
	if known := layouts[group]; int(variation) < len(known) {
		return known[variation]
	}
	return nil
}

// EventGroup returns the group that reports changes of a static group, or 0.
func EventGroup(static uint8) uint8 { return eventGroups[static] }

var eventGroups = [256]uint8{
	1: 2, 3: 4, 10: 11, 12: 13, 20: 22, 21: 23, 30: 32, 31: 33, 40: 42, 41: 43,
	87: 88, 110: 111, 112: 113, 121: 122,
}

// StaticGroup returns the group whose changes an event group reports, or any
// other group itself.
func StaticGroup(group uint8) uint8 { return staticGroups[group] }

var staticGroups = func() (static [256]uint8) {
	for group := range static {
		static[group] = uint8(group)
	}
	for group, event := range eventGroups {
		if event != 0 {
			static[event] = uint8(group)
		}
	}
	return static
}()
