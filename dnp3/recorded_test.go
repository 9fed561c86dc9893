package dnp3_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/testkit/wirefile"
)

// epoch is T in the recording's notes.
var epoch = time.UnixMilli(1_700_000_000_000).UTC()

// brief writes points as "g30v1 0=5", adding flags other than online, and times
// as offsets from epoch.
func brief(points []dnp3.Point) (texts []string) {
	for _, p := range points {
		text := fmt.Sprintf("%v %d=%.12g", p.Variation, p.Index, p.Value)
		if p.Octets != "" {
			text += fmt.Sprintf(" %q", p.Octets)
		}
		if p.Flags != dnp3.Online {
			text += fmt.Sprintf(" flags %02x", uint8(p.Flags))
		}
		if p.Status != dnp3.StatusSuccess {
			text += " " + p.Status.String()
		}
		if !p.Time.IsZero() {
			text += fmt.Sprintf(" T+%d", p.Time.Sub(epoch).Milliseconds())
		}
		if p.TimeQuality > dnp3.TimeSynchronized {
			text += " " + p.TimeQuality.String()
		}
		texts = append(texts, text)
	}
	return texts
}

func wantPoints(t *testing.T, got []dnp3.Point, want ...string) {
	t.Helper()
	equal(t, "points", want, brief(got))
}

type recordedCall func(*testing.T, *dnp3.Client)

func reads(headers []dnp3.Header, want ...string) recordedCall {
	return func(t *testing.T, c *dnp3.Client) {
		got, err := c.Read(t.Context(), headers...)
		must(t, err)
		wantPoints(t, got, want...)
	}
}

func polls(want ...string) recordedCall {
	return func(t *testing.T, c *dnp3.Client) {
		var got collector
		must(t, c.Poll(t.Context(), got.handle))
		wantPoints(t, got.take().Events, want...)
	}
}

func operates(mode dnp3.Mode, want dnp3.Status, commands ...dnp3.Command) recordedCall {
	return func(t *testing.T, c *dnp3.Client) {
		for _, command := range commands {
			if err := c.Operate(t.Context(), mode, command); want == dnp3.StatusSuccess {
				must(t, err)
			} else {
				wantOutcome(t, err, gridpoll.ErrRefused)
				equal(t, "status", want, as[*dnp3.CommandError](t, err).Status)
			}
		}
	}
}

func crob(index uint16, code dnp3.Code) dnp3.CROB {
	return dnp3.CROB{Index: index, Code: code, On: 100 * time.Millisecond, Off: 100 * time.Millisecond}
}

// recordedCalls holds, in order, the calls that make each recorded exchange.
var recordedCalls = []recordedCall{
	func(t *testing.T, c *dnp3.Client) {
		must(t, c.DisableUnsolicited(t.Context(), dnp3.EventClasses))
		equal(t, "restarts", 1, c.Restarts())
		equal(t, "IIN", 0, c.IIN())
	},
	reads([]dnp3.Header{dnp3.Class0},
		"g1v1 0=1", "g1v1 1=0", "g1v1 2=1", "g1v1 3=1", "g1v1 4=0", "g1v1 5=0", "g1v1 6=1", "g1v1 7=0", "g1v1 8=0", "g1v1 9=1",
		"g1v2 10=1", "g1v2 11=0", "g1v2 12=1 flags 04", "g3v2 0=0", "g3v2 1=1", "g3v2 2=2", "g3v2 3=3",
		"g30v1 0=-100000", "g30v2 1=-1234", "g30v3 2=2147483647", "g30v4 3=-32768", "g30v5 4=230.5", "g30v6 5=-12345.6789",
		"g30v2 6=32767 flags 21", "g30v1 7=0 flags 02", "g30v1 40000=40000",
		"g20v1 0=4000000000", "g20v2 1=60001", "g20v5 2=123456789", "g20v6 3=60003", "g20v1 4=0", "g20v2 5=65535",
		"g21v1 0=3000000000", "g21v2 1=50001", "g21v5 2=100002 T+0", "g21v6 3=50003 T+0", "g21v9 4=100004", "g21v10 5=50005",
		"g10v2 0=1", "g10v2 1=0", "g40v1 0=-70000", "g40v2 1=-300", "g40v3 2=1.5", "g40v4 3=-2.25",
		`g110v5 0=0 "hello"`, `g110v9 1=0 "DNP3 peer"`),
	reads([]dnp3.Header{dnp3.Range(dnp3.AnalogInput.Static(3), 0, 2), analogs(40000, 40000)},
		"g30v3 0=-100000", "g30v3 1=-1234", "g30v3 2=2147483647", "g30v1 40000=40000"),
	func(t *testing.T, c *dnp3.Client) {
		got, err := c.Read(t.Context(), dnp3.Range(dnp3.Counter.Static(5), 4, 9))
		equal(t, "IIN", dnp3.IINParameter, as[*dnp3.IINError](t, err).IIN)
		wantPoints(t, got, "g20v5 4=0", "g20v5 5=65535")
	},
	polls(),
	polls("g2v2 11=1 T+1", "g2v2 11=0 T+2", "g4v2 1=2 T+3", "g22v5 2=123456790 T+4", "g22v6 3=60004 T+5",
		"g32v3 2=-2000000 T+6", "g32v4 3=-5 T+7", "g32v7 6=49.75 T+8", "g32v8 7=0.1 T+9", "g32v3 40000=40001 T+10",
		"g11v2 1=1 T+11", "g42v3 1=-301 T+12", "g42v8 3=6.5 T+13", "g23v5 2=123456790 T+0"),
	polls("g2v1 10=0", "g4v1 0=1", "g22v1 0=4000000001", "g22v2 1=60002", "g32v1 0=-100001", "g32v2 1=1234",
		"g32v5 4=-0.25", "g32v6 5=1e+100", `g111v3 0=0 "bye"`),
	polls("g2v3 0=0 T+1000", "g2v3 1=1 T+1250", "g2v3 2=0 T+66535", "g2v3 3=0 T+100000", "g4v3 2=1 T+100007"),
	polls("g2v3 4=1 T+200000 unsynchronized"),
	func(t *testing.T, c *dnp3.Client) {
		must(t, c.EnableUnsolicited(t.Context(), dnp3.EventClasses))
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		var got collector
		wantError(t, c.Listen(ctx, func(b dnp3.Batch) error { cancel(); return got.handle(b) }), context.Canceled)
		wantPoints(t, got.take().Events, "g32v3 2=777 T+300000")
		must(t, c.DisableUnsolicited(t.Context(), dnp3.EventClasses))
	},
	operates(dnp3.SelectBeforeOperate, dnp3.StatusSuccess, crob(3, dnp3.LatchOn)),
	operates(dnp3.SelectBeforeOperate, dnp3.StatusNotSupported, crob(9, dnp3.LatchOff)),
	operates(dnp3.DirectOperate, dnp3.StatusSuccess,
		dnp3.CROB{Index: 300, Code: dnp3.Close, Count: 2, On: 500 * time.Millisecond, Off: 250 * time.Millisecond}),
	operates(dnp3.DirectOperate, dnp3.StatusNotSupported, crob(9, dnp3.Trip)),
	operates(dnp3.SelectBeforeOperate, dnp3.StatusSuccess, dnp3.Setpoint{Value: -100000}),
	operates(dnp3.DirectOperate, dnp3.StatusSuccess,
		dnp3.Setpoint{Index: 1, Value: -1234, Format: dnp3.Int16},
		dnp3.Setpoint{Index: 2, Value: 12.5, Format: dnp3.Float32},
		dnp3.Setpoint{Index: 3, Value: -0.001, Format: dnp3.Float64}),
	operates(dnp3.DirectOperate, dnp3.StatusOutOfRange, dnp3.Setpoint{Index: 8, Value: 32767, Format: dnp3.Int16}),
	func(t *testing.T, c *dnp3.Client) {
		polls()(t, c)
		equal(t, "IIN", dnp3.IINNeedTime, c.IIN())
		// Looking for a hang-up takes a millisecond of the fake time.
		must(t, c.SetClock(t.Context(), epoch.Add(24*time.Hour-time.Millisecond), dnp3.TimeMeasured))
		equal(t, "IIN", 0, c.IIN())
	},
	func(t *testing.T, c *dnp3.Client) {
		must(t, c.Freeze(t.Context(), dnp3.FreezeOnly))
		equal(t, "IIN", dnp3.IINClass3, c.IIN())
	},
	func(t *testing.T, c *dnp3.Client) {
		_, err := c.WarmRestart(t.Context())
		wantOutcome(t, err, gridpoll.ErrRefused)
		equal(t, "IIN", dnp3.IINClass3|dnp3.IINNoFunction, as[*dnp3.IINError](t, err).IIN)
	},
	func(t *testing.T, c *dnp3.Client) {
		delay, err := c.ColdRestart(t.Context())
		must(t, err)
		equal(t, "delay", 1500*time.Millisecond, delay)
	},
	func(t *testing.T, c *dnp3.Client) {
		var want []string
		for i := range 900 {
			want = append(want, fmt.Sprintf("g30v1 %d=%d", i, 1000*i-450000))
		}
		reads([]dnp3.Header{dnp3.Class0}, want...)(t, c)
	},
}

// The client must send what opendnp3's master sent, and understand the answers.
func TestRecordedExchanges(t *testing.T) {
	cases := slices.DeleteFunc(wirefile.Load(t, "testdata/opendnp3.txt"), func(c wirefile.Case) bool { return len(c.Frames) == 0 })
	if len(cases) != len(recordedCalls) {
		t.Fatalf("%d cases for %d calls", len(cases), len(recordedCalls))
	}
	for i, c := range cases {
		name, _, _ := strings.Cut(c.Title, ":")
		t.Run(name, func(t *testing.T) {
			script := func(p *peer) { replay(t, p, recordedFragments(t, c)) }
			scripted(t, dnp3.ClientConfig{}, script, func(t *testing.T, _ *dnp3.Line, client *dnp3.Client) {
				recordedCalls[i](t, client)
			})
		})
	}
}

// recordedFragments also checks that each frame encodes as it was recorded.
func recordedFragments(t *testing.T, c wirefile.Case) (fragments []dnp3app.Fragment) {
	var assembler dnp3link.Assembler
	for _, recorded := range c.Frames {
		frame, _, _ := dnp3link.Parse(recorded.Bytes, new([dnp3link.MaxData]byte))
		equal(t, "frame", recorded.Bytes, frame.Append(nil))
		octets, _ := assembler.Add(frame.Data, 2048)
		if fragment, err := dnp3app.Parse(slices.Clone(octets)); err == nil {
			fragments = append(fragments, fragment)
		}
	}
	return fragments
}

// replay plays the outstation's part. Each case has a connection of its own
// here, so solicited sequence numbers are shifted to follow the client's.
func replay(t *testing.T, p *peer, fragments []dnp3app.Fragment) {
	var shift uint8
	shifted := func(f dnp3app.Fragment) dnp3app.Fragment {
		if f.Control&dnp3app.UNS == 0 {
			f.Control = f.Control&0xF0 | dnp3app.Control(uint8(f.Control)+shift)&0x0F
		}
		return f
	}
	for _, recorded := range fragments {
		if recorded.Function >= dnp3app.Response {
			p.send(shifted(recorded))
			continue
		}
		got := p.next()
		if got.Function == dnp3app.DelayMeasure && recorded.Function != dnp3app.DelayMeasure {
			p.respond(got, whole, "") // it precedes a line's first control
			got = p.next()
		}
		if recorded.Function != dnp3app.Confirm && recorded.Function != dnp3app.Operate {
			shift = got.Control.Sequence() - recorded.Control.Sequence()
		}
		equal(t, "request", shifted(recorded), got)
	}
	for extra := range p.requests {
		t.Errorf("extra request %+v", extra)
	}
}
