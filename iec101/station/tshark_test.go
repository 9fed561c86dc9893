package station_test

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/internal/testkit/tshark"
)

// tapStation confirms whatever it is asked.
func tapStation(format asdu.Format) *iecsim.Station {
	return &iecsim.Station{Format: format, Handle: func(request *asdu.ASDU) []asdu.ASDU {
		switch {
		case request.Type == asdu.Read:
			for i := range request.Objects {
				request.Objects[i].Type = asdu.Scaled
			}
			return iecsim.Data(request, asdu.Requested, request.Objects)
		case request.Cause == asdu.Spontaneous:
			return nil
		case request.Type == asdu.Interrogation || request.Type == asdu.CounterInterrogation:
			return iecsim.Interrogated(request, 0, nil)
		}
		return []asdu.ASDU{iecsim.Mirror(request, request.Cause+1)}
	}}
}

var dissectedASDU = dissected{"iec60870_asdu", `typeid causetx ioa sco.on sco.qu sco.se dco.on dco.qu dco.se rco.up rco.qu rco.se
	normval scalval float bitstring qos.ql qos.se qpm.kpa qoi rqt frz qrp
	cp56time.year cp56time.month cp56time.day cp56time.hour cp56time.min cp56time.ms`}

// dissectedRequests sends every kind of ASDU, and returns what tshark should find.
func dissectedRequests(t *testing.T, c *station.Client, lag time.Duration) (want []string) {
	const tag = " year=24 month=3 day=15 hour=12 min=34 ms=56789"
	ctx := t.Context()
	sent := func(err error, texts ...string) {
		t.Helper()
		peerCheck(t, err)
		want = append(want, texts...)
	}
	only := func(_ []asdu.Object, err error) error { return err }
	for _, k := range []struct {
		plain, tagged string
		command       station.Command
		text          string
	}{
		{"45", "58", station.Command{Type: 45, Value: 1, Qualifier: station.ShortPulse}, "on=1 qu=1 se=0"},
		{"46", "59", station.Command{Type: 46, Value: asdu.DoubleOn, Qualifier: station.Persistent}, "on=2 qu=3 se=0"},
		{"47", "60", station.Command{Type: 47, Value: asdu.StepLower}, "up=1 qu=0 se=0"},
		{"48", "61", station.Command{Type: 48, Value: -0.5, Qualifier: 5}, "normval=-0.5 ql=5 se=0"},
		{"49", "62", station.Command{Type: 49, Value: -1234}, "scalval=-1234 ql=0 se=0"},
		{"50", "63", station.Command{Type: 50, Value: 49.75}, "float=49.75 ql=0 se=0"},
		// tshark shows a bit string in the order of its octets.
		{"51", "64", station.Command{Type: 51, Value: 0x12345678}, "bitstring=0x78563412"},
	} {
		k.command.Address = 5000
		sent(c.Execute(ctx, k.command), "typeid="+k.plain+" causetx=6 ioa=5000 "+k.text)
		if selecting := strings.Replace(k.text, "se=0", "se=1", 1); selecting != k.text {
			sent(c.Select(ctx, k.command), "typeid="+k.plain+" causetx=6 ioa=5000 "+selecting)
			sent(c.Deselect(ctx, k.command), "typeid="+k.plain+" causetx=8 ioa=5000 "+selecting)
		}
		k.command.Type += asdu.SingleCommandCP56 - asdu.SingleCommand
		k.command.Time = peerTime
		sent(c.Execute(ctx, k.command), "typeid="+k.tagged+" causetx=6 ioa=5000 "+k.text+tag)
	}
	sent(only(c.Interrogate(ctx, station.All)), "typeid=100 causetx=6 ioa=0 qoi=20")
	sent(only(c.Interrogate(ctx, 16)), "typeid=100 causetx=6 ioa=0 qoi=36")
	sent(only(c.Counters(ctx, station.All)), "typeid=101 causetx=6 ioa=0 rqt=5 frz=0")
	sent(c.FreezeCounters(ctx, 4, station.FreezeAndReset), "typeid=101 causetx=6 ioa=0 rqt=4 frz=2")
	sent(only(c.AppendRead(ctx, nil, 1301, 1)), "typeid=102 causetx=5 ioa=1301")
	sent(only(c.AppendRead(ctx, nil, 20736, 3)), "typeid=102 causetx=5 ioa=20736")
	sent(c.SetClock(ctx, peerTime.Add(-lag)), "typeid=103 causetx=6 ioa=0"+tag)
	sent(c.ResetProcess(ctx, station.ResetEvents), "typeid=105 causetx=6 ioa=0 qrp=2")
	sent(c.LoadDelay(ctx, 1234*time.Millisecond), "typeid=106 causetx=3 ioa=0")
	load := func(typ asdu.Type, qualifier uint8, values ...float64) error {
		return c.LoadParameters(ctx, station.Parameters{Type: typ, Address: 9, Qualifier: qualifier, Values: values})
	}
	sent(load(110, station.Threshold, 0.25), "typeid=110 causetx=6 ioa=9 normval=0.25 kpa=1")
	sent(load(111, 32, 7, -8), "typeid=111 causetx=6 ioa=9,10 scalval=7,-8 kpa=32,32")
	sent(load(112, station.HighLimit, 1.5), "typeid=112 causetx=6 ioa=9 float=1.5 kpa=4")
	sent(c.ActivateParameter(ctx, 9, 3, true), "typeid=113 causetx=6 ioa=9")
	return want
}

// dissectedHeaders cuts down the types whose objects tshark does not decode: it
// takes their address for three octets, whatever its size.
func dissectedHeaders(texts []string) []string {
	undecoded := regexp.MustCompile(`^(typeid=(?:102|104|106|113) causetx=\d+) .*`)
	for i, text := range texts {
		texts[i] = undecoded.ReplaceAllString(text, "$1")
	}
	return texts
}

func TestTshark104(t *testing.T) {
	t.Parallel()
	var requests, frames tap
	var want []string
	open := func(t *testing.T, p *tap, config iec104.Config, common uint16) (*iec104.Line, *station.Client) {
		server := &iecsim.Server104{Station: tapStation(asdu.Format{}), T3: 30 * time.Second}
		config.Dial = p.dial(server.Serve)
		line, err := iec104.Open("", config)
		peerCheck(t, err)
		client, err := line.Client(common, iec104.ClientConfig{})
		peerCheck(t, err)
		return line, client
	}
	synctest.Test(t, func(t *testing.T) {
		line, client := open(t, &requests, iec104.Config{}, 1)
		defer line.Close()
		want = dissectedRequests(t, client, 0)

		line, client = open(t, &frames, iec104.Config{Originator: 9, T3: 40 * time.Second}, 4660)
		defer line.Close()
		peerCheck(t, client.Test(t.Context()), client.Execute(t.Context(), station.Command{Type: 45, Address: 0xABCDEF, Test: true}))
		time.Sleep(35 * time.Second) // the station tests the link

		line, _ = open(t, &frames, iec104.Config{}, 1)
		defer line.Close()
		peerCheck(t, line.Start(t.Context()))
		time.Sleep(21 * time.Second) // we do
	})
	peerWant(t, want, dissectedASDU.texts(tshark.Dissect(t, "iec60870_104", requests.frames, dissectedASDU.fields()...)))

	header, control := dissected{"iec60870_asdu", "typeid oa addr test nega ioa"}, dissected{"iec60870_104", "type utype tx rx"}
	rows := tshark.Dissect(t, "iec60870_104", frames.frames, slices.Concat(header.fields(), control.fields())...)
	peerWant(t, []string{
		"typeid=107 oa=9 addr=4660 test=0 nega=0 ioa=0",
		"typeid=45 oa=9 addr=4660 test=1 nega=0 ioa=11259375",
	}, header.texts(rows))
	peerWant(t, []string{
		"type=0x00000000 tx=0 rx=0",
		"type=0x00000000 tx=1 rx=1",
		"type=0x00000001 rx=2",
		"type=0x00000003 utype=0x00000001", // STARTDT act
		"type=0x00000003 utype=0x00000004", // STOPDT act
		"type=0x00000003 utype=0x00000010", // TESTFR act
		"type=0x00000003 utype=0x00000020", // TESTFR con
	}, control.kinds(rows))
}

func TestTshark101(t *testing.T) {
	t.Parallel()
	narrow := asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}
	wide := asdu.Format{CauseSize: 2, CommonSize: 2, AddressSize: 3}
	for name, k := range map[string]struct {
		config  iec101.Config
		serve   func(ft12.AddressSize, *iecsim.Link) simline.Handler
		options []string
		kinds   []string
	}{
		"unbalanced": {
			config: iec101.Config{LinkAddressSize: 1, Format: narrow},
			serve:  func(size ft12.AddressSize, l *iecsim.Link) simline.Handler { return iecsim.Unbalanced(size, l) },
			kinds: []string{
				"ctrl_func_pri_to_sec=0 ctrl_fcv=0 linkaddr=7",
				"ctrl_func_pri_to_sec=10 ctrl_fcv=1 linkaddr=7",
				"ctrl_func_pri_to_sec=11 ctrl_fcv=1 linkaddr=7",
				"ctrl_func_pri_to_sec=3 ctrl_fcv=1 linkaddr=7",
				"ctrl_func_pri_to_sec=4 ctrl_fcv=0 linkaddr=255",
				"ctrl_func_pri_to_sec=9 ctrl_fcv=0 linkaddr=7",
			},
		},
		"balanced, with the widest fields": {
			config: iec101.Config{Balanced: true, LinkAddressSize: 2, Format: wide},
			serve:  iecsim.Balanced,
			options: []string{
				"-oiec60870_101.linkaddr_len:2 octet", "-oiec60870_101.cot_len:2 octet",
				"-oiec60870_101.asdu_addr_len:2 octet", "-oiec60870_101.asdu_ioa_len:3 octet",
			},
			kinds: []string{
				"ctrl_func_pri_to_sec=0 ctrl_fcv=0 linkaddr=7",
				"ctrl_func_pri_to_sec=2 ctrl_fcv=1 linkaddr=7",
				"ctrl_func_pri_to_sec=3 ctrl_fcv=1 linkaddr=7",
				"ctrl_func_pri_to_sec=4 ctrl_fcv=0 linkaddr=65535",
				"ctrl_func_pri_to_sec=9 ctrl_fcv=0 linkaddr=7",
				"ctrl_func_sec_to_pri=0 linkaddr=7",
				"ctrl_func_sec_to_pri=11 linkaddr=7",
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var frames tap
			var want []string
			synctest.Test(t, func(t *testing.T) {
				link := &iecsim.Link{Station: tapStation(k.config.Format), Address: 7}
				k.config.Dial = frames.dial(k.serve(ft12.AddressSize(k.config.LinkAddressSize), link))
				line, err := iec101.Open("", k.config)
				peerCheck(t, err)
				defer line.Close()
				client, err1 := line.Client(7, iec101.ClientConfig{PollInterval: 10 * time.Second})
				all, err2 := line.Client(k.config.Format.Broadcast(), iec101.ClientConfig{})
				peerCheck(t, err1, err2)

				lag := settling
				if k.config.Balanced {
					lag = 0
				}
				want = dissectedRequests(t, client, lag)
				peerCheck(t, client.Test(t.Context()), all.Refresh(t.Context(), station.All))
				want = append(want, "typeid=104 causetx=6 ioa=0", "typeid=100 causetx=6 ioa=0 qoi=20")
				idle, cancel := context.WithTimeout(t.Context(), 15*time.Second)
				defer cancel()
				_ = client.Listen(idle, func(station.Event) error { return nil }) // until it has polled or tested the link
			})
			control := dissected{"iec60870_101", "ctrl_func_pri_to_sec ctrl_func_sec_to_pri ctrl_fcv linkaddr"}
			rows := tshark.Dissect(t, "iec60870_101", frames.frames, slices.Concat(k.options, control.fields(), dissectedASDU.fields())...)
			peerWant(t, k.kinds, control.kinds(rows))
			got := dissectedASDU.texts(rows)
			if k.config.Format.AddressSize < 3 {
				want, got = dissectedHeaders(want), dissectedHeaders(got)
			}
			peerWant(t, want, got)
		})
	}
}
