package dnp3_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// atEpoch is epoch as an absolute time.
const atEpoch = " 0068e5cf8b01"

// pollOnce returns the events and then the values in an answer with the given objects.
func pollOnce(t *testing.T, config dnp3.ClientConfig, objects string) (points []dnp3.Point, err error) {
	scripted(t, config, answering(objects), func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		var got collector
		err = c.Poll(t.Context(), got.handle, dnp3.AllClasses)
		batch := got.take()
		points = slices.Concat(batch.Events, batch.Static)
	})
	return points, err
}

// The variations and qualifiers that the recording lacks, from the standard's layouts.
func TestObjects(t *testing.T) {
	for objects, want := range map[string][]string{
		"2002 17 01 07 01 6400":                     {"g32v2 7=100"},
		"2002 18 0100 07 01 6400":                   {"g32v2 7=100"},
		"2002 27 01 f401 01 6400":                   {"g32v2 500=100"},
		"2002 28 0100 f401 01 6400":                 {"g32v2 500=100"},
		"1e04 07 02 0100 ffff":                      {"g30v4 0=1", "g30v4 1=-1"},
		"1e04 08 0100 0500":                         {"g30v4 0=5"},
		"1e04 01 ffff ffff 0500":                    {"g30v4 65535=5"},
		"1e00 06 2000 07 00":                        nil,
		"0301 00 00 04 e4 02":                       {"g3v1 0=0", "g3v1 1=1", "g3v1 2=2", "g3v1 3=3", "g3v1 4=2"},
		"0a01 00 07 08 02":                          {"g10v1 7=0", "g10v1 8=1"},
		"0b01 17 01 02 81":                          {"g11v1 2=1"},
		"0d01 17 01 02 84":                          {"g13v1 2=1 not supported"},
		"0d02 17 01 02 00" + atEpoch:                {"g13v2 2=0 T+0"},
		"1403 00 00 00 21 ffffffff":                 {"g20v3 0=4294967295 flags 21"},
		"1408 00 00 00 feff":                        {"g20v8 0=65534"},
		"1507 00 00 00 01 07000000" + atEpoch:       {"g21v7 0=7 T+0"},
		"150c 00 00 00 0700":                        {"g21v12 0=7"},
		"1708 17 01 00 01 0700" + atEpoch:           {"g23v8 0=7 T+0"},
		"1f03 00 00 00 01 feffffff" + atEpoch:       {"g31v3 0=-2 T+0"},
		"1f06 00 00 00 feff":                        {"g31v6 0=-2"},
		"1f07 00 00 00 01 0000c03f":                 {"g31v7 0=1.5"},
		"2107 17 01 00 01 0000c03f" + atEpoch:       {"g33v7 0=1.5 T+0"},
		"2201 00 00 00 ffff 2203 00 01 01 0000003f": {"g34v1 0=65535", "g34v3 1=0.5"},
		"2b04 17 01 03 0c feff" + atEpoch:           {"g43v4 3=-2 out of range T+0"},
		"3202 07 01" + atEpoch + "e8030000":         {"g50v2 0=1000 T+0"},
		"3401 07 01 0500":                           {"g52v1 0=5"},
		"5001 00 06 07 02":                          {"g80v1 6=0", "g80v1 7=1"},

		// A time is absent, invalid or valid, and never 1970.
		"0202 17 01 00 81 000000000000": {"g2v2 0=1 invalid"},
		"0202 17 01 00 81 ffffffffffff": {"g2v2 0=1 invalid"},
		"0203 17 01 00 81 0500":         {"g2v3 0=1 invalid"},

		// Standard objects that are only passed on do not hide what follows.
		"3204 00 00 00" + atEpoch + "0f000000 03 1e04 00 00 00 0500": {`g50v4 0=15 "\x03" T+0`, "g30v4 0=5"},
		"6601 00 00 00 41 1e04 00 00 00 0500":                        {"g102v1 0=65", "g30v4 0=5"},
		"6e00 00 00 00 1e04 00 00 00 0500":                           {"g110v0 0=0", "g30v4 0=5"},
		"6f00 17 02 03 04 1e04 00 00 00 0500":                        {"g111v0 3=0", "g111v0 4=0", "g30v4 0=5"},
		"4605 5b 01 0100 41 1e04 00 00 00 0500":                      {`g70v5 0=0 "\x01\x00A"`, "g30v4 0=5"},
	} {
		t.Run(objects, func(t *testing.T) {
			got, err := pollOnce(t, dnp3.ClientConfig{}, objects)
			must(t, err)
			wantPoints(t, got, want...)
		})
	}
}

func TestUndecodableObjects(t *testing.T) {
	const good = "1e04 00 00 00 0500 "
	for objects, reason := range map[string]string{
		"c801 00 00 00 01":    "g200v1 at offset 11: the object is not known",
		"6e00 01 0000 ffff":   "g110v0 at offset 11: the object is not known",
		"1e01 28 ffff 0000":   "g30v1 at offset 11: the fragment ends too soon",
		"00f0 00 00 00 01 09": "g0v240 at offset 11: the fragment ends too soon",
		"1e":                  "g30v0 at offset 11: the fragment ends too soon",
		"1e01 00 05 04":       "g30v1 at offset 11: the range ends before it starts",
		"1e01 39 01000000":    "g30v1 at offset 11: qualifier 0x39 is not supported",
		"0101 17 01 05 01":    "g1v1 at offset 11: packed bits cannot have indexes",
		"0201 07 01 81":       "g2v1 at offset 11: the events have no indexes",
	} {
		scripted(t, dnp3.ClientConfig{}, answering(good+objects), func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			got, err := c.Read(t.Context(), dnp3.Class0)
			wantPoints(t, got, "g30v4 0=5")
			wantError(t, err, gridpoll.ErrBadReply)
			equal(t, "error", "bad reply: "+reason, as[*dnp3.ObjectError](t, err).Error())
		})
	}
}

func TestEventsInAStaticAnswerAreNotConfirmed(t *testing.T) {
	const objects = "2002 17 01 00 01 6400 1e04 00 00 00 0500"
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		p.respond(p.next(), whole|con, objects)
		p.respond(p.next(), fir|con, objects)
		equal(t, "after the reads", dnp3app.Response, p.next().Function)
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		reads([]dnp3.Header{dnp3.Class0}, "g30v4 0=5")(t, c)
		_, err := c.Read(t.Context(), dnp3.Class0)
		wantError(t, err, gridpoll.ErrBadReply)
	})
}

func TestTimesFollowTheZone(t *testing.T) {
	got, err := pollOnce(t, dnp3.ClientConfig{Zone: time.FixedZone("", 3600)}, "0202 17 01 00 81"+atEpoch)
	must(t, err)
	equal(t, "point", "[BI:0 = 1 (g2v2, online) at 2023-11-14T22:13:20.000+01:00]", fmt.Sprint(got))
}

func TestAttributes(t *testing.T) {
	const objects = "00fc 00 00 00 01 04 41636d65  00f0 00 00 00 02 02 0008  00ea 17 01 00 03 01 fe  00eb 00 00 00 04 04 0000c03f"
	scripted(t, dnp3.ClientConfig{}, answering(objects), func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		got, err := c.Attributes(t.Context(), 0)
		must(t, err)
		equal(t, "attributes", []dnp3.Attribute{
			{Number: 252, Text: "Acme"},
			{Number: 240, Value: 2048, IsNumeric: true},
			{Number: 234, Value: -2, IsNumeric: true},
			{Number: 235, Value: 1.5, IsNumeric: true},
		}, got)
		equal(t, "as text", "[Acme 2048 -2 1.5]", fmt.Sprint(got))
	})
}

func TestGood(t *testing.T) {
	for want, points := range map[bool][]dnp3.Point{
		true: {
			{Type: dnp3.AnalogInput, Flags: dnp3.Online},
			{Type: dnp3.Counter, Flags: dnp3.Online | dnp3.Rollover},
		},
		false: {
			{Type: dnp3.AnalogInput},
			{Type: dnp3.AnalogInput, Flags: dnp3.Online | dnp3.OverRange},
			{Type: dnp3.Counter, Flags: dnp3.Online | dnp3.Discontinuity},
			{Type: dnp3.BinaryInput, Flags: dnp3.Online | dnp3.LocalForced},
		},
	} {
		for _, p := range points {
			equal(t, p.String(), want, p.Good())
		}
	}
}
