package session

import (
	"testing"
	"time"
)

func TestDatagrams(t *testing.T) {
	// A segment is its transport header and a letter.
	const a, b, c, next = "\x40a", "\x01b", "\x82c", "\xc3d"
	for name, test := range map[string]struct {
		segments []string
		want     string
	}{
		"in order":               {[]string{a, b, c, next}, "abcd"},
		"reversed":               {[]string{c, b, a}, "abc"},
		"repeated":               {[]string{a, a, b, a, b, c, c, a, next, next}, "abcd"},
		"one is lost":            {[]string{a, c, next, b}, "ad"},
		"numbered from 0 always": {[]string{"\xc0a", "\xc0b", "\xc0b", "\xc0a"}, "aba"},
	} {
		var d Datagrams
		got := ""
		for _, segment := range test.segments {
			d.Arrange([]byte(segment), start, time.Minute, func(segment []byte) { got += string(segment[1:]) })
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
