package session

import (
	"testing"
	"time"
)

func TestDatagrams(t *testing.T) {
	// A segment is its transport header and a letter.
	const a, b, c, next = "\x40a", "\x01b", "\x82c", "\xc3d"
	const settle = "" // the suspects have waited long enough
	for name, test := range map[string]struct {
		segments []string
		want     string
	}{
		"in order":               {[]string{a, b, c, next}, "abcd"},
		"reversed":               {[]string{c, b, a}, "abc"},
		"repeated":               {[]string{a, a, b, a, b, c, c, a, next, next}, "abcd"},
		"one is lost":            {[]string{a, c, next, b}, "ad"},
		"numbered from 0 always": {[]string{"\xc0a", "\xc0b", "\xc0b", "\xc0a"}, "aba"},
		"a repeat has a rival":   {[]string{a, b, c, "\x40A", b, c, "\x01B", "\x82C", settle}, "abcABC"},
		"unchanged frames":       {[]string{a, b, c, "\x40A", b, c, settle}, "abcAbc"},
		"the latest is likelier": {[]string{a, "\x81b", "\x40A", "\x81B", "\x40e", "\x81b", "\x81B", settle}, "abABeB"},
		"an old answer":          {[]string{"\xc0a1", "\xc0b2", "\xc0a1", "\xc0a3", settle}, "a1b2a3"},
		"a value that returns":   {[]string{"\xc0a1", "\xc0b2", "\xc0a1", settle}, "a1b2a1"},
		"an unsolicited retry":   {[]string{"\xc0p", "\xc0q", "\xc0q", "\xc0p"}, "pqq"},
	} {
		var d Datagrams
		got := ""
		for _, segment := range test.segments {
			deliver := func(segment []byte) { got += string(segment[1:]) }
			d.Arrange([]byte(segment), start, time.Minute, deliver)
			for suspect := d.Suspects(); segment == settle && suspect > 0; suspect-- {
				d.Settle(suspect, start, deliver)
			}
		}
		if got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

// After 16 answers the application's number has come round, so a repeat would fit.
func TestOldRepeatIsDropped(t *testing.T) {
	for late := 1; late <= 64-maxAhead; late++ {
		var d Datagrams
		segment := func(i int) []byte { return []byte{0xC0 | byte(i%64), byte(i % 16)} }
		for i := range late {
			d.Arrange(segment(i), start, time.Minute, func([]byte) {})
		}
		d.Arrange(segment(0), start, time.Minute, func([]byte) { t.Errorf("a repeat %d segments late was delivered", late) })
	}
}
