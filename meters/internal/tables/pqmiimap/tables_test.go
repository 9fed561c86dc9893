package pqmiimap

import "testing"

// claim marks a run of registers as used once.
func claim(t *testing.T, used map[int]string, name string, first uint16, count int) {
	t.Helper()
	for register := int(first); register < int(first)+count; register++ {
		if other, taken := used[register]; taken {
			t.Errorf("%s and %s share %04Xh", other, name, register)
		}
		used[register] = name
	}
}

// covers checks that from first to last, exactly the registers outside the gaps are used.
func covers(t *testing.T, used map[int]string, first, last int, gaps [][2]int) {
	t.Helper()
	for register := first; register <= last; register++ {
		want := true
		for _, gap := range gaps {
			want = want && (register < gap[0] || register > gap[1])
		}
		if name, got := used[register]; got != want {
			t.Errorf("%04Xh holds %q; reserved: %v", register, name, !want)
		}
	}
}

func TestPointsCoverTheActualValues(t *testing.T) {
	used := map[int]string{}
	for _, p := range Points() {
		if p.Mask == 0 {
			claim(t, used, string(p.Quantity), p.Register, p.Format.Width())
		}
		if p.Stamp != 0 {
			claim(t, used, string(p.Quantity), p.Stamp, StampSize)
		}
	}
	claim(t, used, "passcode", RegPasscode, 1)
	for _, register := range []uint16{RegClock, RegEnergyErased, RegCountersErased} {
		claim(t, used, "time", register, StampSize)
	}
	covers(t, used, 0x0200, 0x04B5, [][2]int{
		{0x021E, 0x022F}, {0x0234, 0x023F}, {0x0278, 0x027F}, {0x02E3, 0x02E6}, {0x02ED, 0x02EF}, {0x03C4, 0x03CF},
		{0x03FC, 0x03FF}, {0x0430, 0x043F}, {0x044B, 0x044F}, {0x045A, 0x045F}, {0x0466, 0x046F}, {0x0476, 0x0477},
		{0x0481, 0x0481}, {0x048B, 0x048B}, {0x04B0, 0x04B3},
	})
}

func TestSetpointsCoverTheirArea(t *testing.T) {
	used, names := map[int]string{}, map[string]bool{}
	for _, s := range Setpoints() {
		claim(t, used, s.Name, s.Register, s.Size)
		if found := SetpointAt(s.Register + uint16(s.Size) - 1); names[s.Name] || found == nil || found.Name != s.Name {
			t.Errorf("%s is repeated or out of order", s.Name)
		}
		names[s.Name] = true
	}
	claim(t, used, "passcode", RegUpgradeCode, UpgradeCodeSize)
	covers(t, used, 0x1000, 0x132F, [][2]int{
		{0x100A, 0x100F}, {0x1011, 0x1011}, {0x1013, 0x1017}, {0x101B, 0x101F}, {0x1022, 0x1027}, {0x102A, 0x102F},
		{0x1036, 0x1037}, {0x1042, 0x1043}, {0x104D, 0x104F}, {0x1059, 0x105F}, {0x1066, 0x1066}, {0x106E, 0x106E},
		{0x1076, 0x1076}, {0x107E, 0x107E}, {0x1095, 0x1097}, {0x10AC, 0x10AF}, {0x10BD, 0x10BF}, {0x10CD, 0x10CF},
		{0x10DD, 0x10DF}, {0x10ED, 0x10EF}, {0x10FC, 0x10FC}, {0x1107, 0x1107}, {0x110A, 0x110F}, {0x1112, 0x1117},
		{0x111A, 0x111F}, {0x1122, 0x1125}, {0x114E, 0x1157}, {0x115F, 0x1166}, {0x1188, 0x118F}, {0x11A2, 0x11A7},
		{0x11AB, 0x11AF}, {0x11B5, 0x11B7}, {0x11C4, 0x11C7}, {0x11E1, 0x11E3}, {0x11E9, 0x11EF}, {0x1204, 0x120F},
		{0x1224, 0x125F}, {0x126B, 0x126F}, {0x12A6, 0x12BF}, {0x12C6, 0x12CF}, {0x12E3, 0x12EF}, {0x1300, 0x131F},
		{0x1323, 0x132F},
	})
}

func TestDNP3PointsCoverTheirLists(t *testing.T) {
	used := map[uint8]map[int]string{GroupAnalog: {}, GroupBinary: {}, GroupCounter: {}}
	for _, p := range DNP3Points() {
		claim(t, used[p.Group], string(p.Quantity), p.Index, 1)
	}
	covers(t, used[GroupAnalog], 0, 160, [][2]int{{63, 63}, {140, 140}})
	covers(t, used[GroupBinary], 0, 82, [][2]int{{4, 4}, {27, 34}})
	covers(t, used[GroupCounter], 0, 12, nil)
}
