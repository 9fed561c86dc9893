package pqmiilog

import (
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
)

var noon = time.Date(2024, time.June, 15, 12, 0, 0, 0, time.UTC)

// image is a full ring of 100 records of 6 bytes from block 2, register 10. The
// oldest is in slot 40.
func image(changes map[int]uint16) []byte {
	registers := []uint16{0, 900, 0x0C00, 0, 0x060F, 2024, 2, 10, 6, 0, 100, 4, 2, 0, 516, 4, 2, 0, 516, 1, 0, 100}
	for i, value := range changes {
		registers[i] = value
	}
	b, _ := binary.Append(nil, binary.BigEndian, registers)
	return b
}

var full = Header{Interval: 15 * time.Minute, Newest: noon, Start: 138, Width: 3, Capacity: 100, Oldest: 40, Used: 100}

func TestParseHeader(t *testing.T) {
	got, err := ParseHeader(image(nil), noon)
	if diff := cmp.Diff(full, got); err != nil || diff != "" {
		t.Errorf("error %v, header (-want +got):\n%s", err, diff)
	}
	for name, changes := range map[string]map[int]uint16{
		"no interval":          {1: 0},
		"interval over a day":  {0: 2},
		"odd size":             {8: 7},
		"no size":              {8: 0},
		"more than capacity":   {21: 101},
		"past the memory":      {6: 1534, 11: 1534, 12: 10},
		"huge capacity":        {9: 0xFFFF},
		"first before start":   {11: 2, 12: 7},
		"first inside another": {12: 3},
		"first past the ring":  {11: 6, 12: 54},
	} {
		if _, err := ParseHeader(image(changes), noon); !errors.Is(err, gridpoll.ErrBadReply) {
			t.Errorf("%s: error = %v, want ErrBadReply", name, err)
		}
	}
}

func TestSpanWrapsAtTheEndOfTheRing(t *testing.T) {
	for i, want := range map[int][2]int{0: {258, 60}, 59: {435, 1}, 60: {138, 100}, 99: {255, 61}} {
		if register, slots := full.Span(i); [2]int{register, slots} != want {
			t.Errorf("Span(%d) = %d, %d, want %v", i, register, slots, want)
		}
	}
}

func TestAfter(t *testing.T) {
	for before, want := range map[time.Duration]int{
		-time.Hour:                            100,
		0:                                     100,
		300 * time.Millisecond:                100,
		time.Second:                           99,
		15*time.Minute + 300*time.Millisecond: 99,
		25 * time.Hour:                        0,
		26 * time.Hour:                        -4,
	} {
		if got := full.After(noon.Add(-before)); got != want {
			t.Errorf("After(%v before the newest) = %d, want %d", before, got, want)
		}
	}
}

func TestOverwritten(t *testing.T) {
	for _, tc := range []struct {
		name                    string
		used                    int // before
		intervals, oldest, then int
		want                    int // negative: changed
	}{
		{"unchanged", 100, 0, 40, 100, 0},
		{"ran on", 100, 3, 43, 100, 3},
		{"wrapped", 100, 70, 10, 100, 70},
		{"lapped", 100, 203, 43, 100, 203},
		{"still filling", 10, 5, 40, 15, 0},
		{"filled and ran on", 98, 5, 43, 100, 3},
		{"cleared", 100, 1, 0, 1, -1},
		{"cleared and refilled as far", 10, 12, 40, 10, -1},
		{"clock stepped forward", 100, 9, 41, 100, -1},
		{"clock stepped back", 100, -99, 41, 100, -1},
	} {
		before, later := full, full
		before.Used = tc.used
		later.Newest, later.Oldest, later.Used = noon.Add(time.Duration(tc.intervals)*full.Interval), tc.oldest, tc.then
		if got, ok := before.Overwritten(later); ok != (tc.want >= 0) || ok && got != tc.want {
			t.Errorf("%s: Overwritten = %d, %t, want %d", tc.name, got, ok, tc.want)
		}
	}
}

func FuzzHeader(f *testing.F) {
	f.Add(image(nil), image(map[int]uint16{12: 5}))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		if len(a) < 2*HeaderSize || len(b) < 2*HeaderSize {
			return
		}
		clock := func(b []byte) time.Time { return time.Unix(int64(binary.BigEndian.Uint32(b[4:])), 0) }
		h, err := ParseHeader(a, clock(a))
		if err != nil || h.Used == 0 {
			return
		}
		for _, i := range []int{0, h.Used - 1} {
			if register, slots := h.Span(i); slots < 1 || register < 0 || register+slots*h.Width > MemorySize {
				t.Errorf("%+v: record %d starts %d slots at register %d", h, i, slots, register)
			}
		}
		later, _ := ParseHeader(b, clock(b))
		if n, ok := h.Overwritten(later); ok && n < 0 {
			t.Errorf("%d records overwritten between %+v and %+v", n, h, later)
		}
	})
}
