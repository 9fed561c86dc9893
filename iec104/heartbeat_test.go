package iec104

import "testing"

func TestTextAhead(t *testing.T) {
	const frame = "\x68\x04\x43\x00\x00\x00"
	for received, want := range map[string]int{
		frame:                         0,
		"h":                           0,
		"hz0000$":                     0, // the most that a frame has in text
		"hz0000$\x08":                 0,
		"\x00ping":                    0,
		"ping\r\n" + frame:            6,
		"heartbeat":                   9,
		"www.example.net" + frame[:1]: 15,
	} {
		if got := textAhead([]byte(received)); got != want {
			t.Errorf("%q: got %d, want %d", received, got, want)
		}
	}
}
