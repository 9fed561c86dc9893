package station_test

import (
	"bytes"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/testkit/wirefile"
)

// replayStation takes only requests that lib60870's master made in a recording,
// byte for byte, and answers as its slave did the first time.
func replayStation(t *testing.T, path string, format asdu.Format, unwrap func([]byte) []byte) *iecsim.Station {
	var recorded []wirefile.Frame
	for _, c := range wirefile.Load(t, path) {
		for _, f := range c.Frames {
			if f.Bytes = unwrap(f.Bytes); len(f.Bytes) > 0 {
				recorded = append(recorded, f)
			}
		}
	}
	s := &iecsim.Station{Format: format}
	s.Handle = func(request *asdu.ASDU) []asdu.ASDU {
		asked, _ := format.Append(nil, request, nil) // if it fails, nothing matches
		for i, f := range recorded {
			if f.FromMaster && bytes.Equal(f.Bytes, asked) {
				for i++; i < len(recorded) && !recorded[i].FromMaster; i++ {
					s.SendRaw(recorded[i].Bytes)
				}
				return nil
			}
		}
		t.Errorf("the recording has no request %x", asked)
		return nil
	}
	return s
}

func TestRecorded104(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := &iecsim.Server104{Station: replayStation(t, "../../iec104/testdata/lib60870.txt", asdu.Format{}, func(b []byte) []byte {
			f, _, _ := apci.Parse(b) // package asdu's tests check the frames
			return f.ASDU
		})}
		line, err := iec104.Open("", iec104.Config{Dial: new(tap).dial(server.Serve)})
		peerCheck(t, err)
		defer line.Close()
		client, err := line.Client(1, iec104.ClientConfig{})
		peerCheck(t, err)
		replay(t, client, 0)
		peerCheck(t, client.Execute(t.Context(), station.Command{
			Type: asdu.DoubleCommandCP56, Address: 5001, Value: asdu.DoubleOff, Qualifier: station.LongPulse, Time: peerTime, AwaitTermination: true,
		}))
	})
}

func TestRecorded101(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		format := asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}
		link := &iecsim.Link{Address: 1, SingleAck: true, Station: replayStation(t, "../testdata/lib60870.txt", format, func(b []byte) []byte {
			f, _, _ := ft12.AddressSize(1).Scan(b)
			return f.Data
		})}
		line, err := iec101.Open("", iec101.Config{Dial: new(tap).dial(iecsim.Unbalanced(1, link))})
		peerCheck(t, err)
		defer line.Close()
		client, err := line.Client(1, iec101.ClientConfig{})
		peerCheck(t, err)
		replay(t, client, settling)
		peerCheck(t, client.Test(t.Context()))
	})
}

// An unbalanced link on a pipe looks for stale input this long before each frame.
const settling = time.Millisecond

// replay runs the procedures that both recordings have. A request leaves after lag.
func replay(t *testing.T, c *station.Client, lag time.Duration) {
	ctx := t.Context()
	count := func(objects []asdu.Object, err error) int {
		t.Helper()
		peerCheck(t, err)
		return len(objects)
	}
	all, err := c.Interrogate(ctx, station.All)
	peerCheck(t, err)
	peerWant(t, peerFloats(), all)
	peerWant(t, 28*3+4, count(c.Interrogate(ctx, 1)))
	peerWant(t, 10*3, count(c.Interrogate(ctx, 2)))
	peerWant(t, 2*3, count(c.Counters(ctx, station.All)))
	one, err := c.Read(ctx, 1301)
	peerWant(t, asdu.Object{Address: 1301, Type: asdu.Float, Value: 230.5}, one)

	held := station.Command{Type: asdu.DoubleCommand, Address: 5001, Value: asdu.DoubleOff, Qualifier: station.Persistent}
	peerCheck(t, err,
		c.SetClock(ctx, peerTime.Add(-lag)),
		c.FreezeCounters(ctx, 1, station.FreezeOnly),
		c.Select(ctx, held),
		c.Deselect(ctx, held),
		c.SelectAndExecute(ctx, station.Command{Type: asdu.SingleCommand, Address: 5000, Value: 1, AwaitTermination: true}),
		c.SelectAndExecute(ctx, station.Command{Type: asdu.DoubleCommand, Address: 5001, Value: asdu.DoubleOn, Qualifier: station.ShortPulse}),
		c.SelectAndExecute(ctx, station.Command{Type: asdu.ScaledSetpoint, Address: 5004, Value: -1234}),
		c.Execute(ctx, station.Command{Type: asdu.StepCommand, Address: 5002, Value: asdu.StepHigher}),
		c.Execute(ctx, station.Command{Type: asdu.NormalizedSetpoint, Address: 5003, Value: -0.5}),
		c.Execute(ctx, station.Command{Type: asdu.FloatSetpoint, Address: 5005, Value: 49.75}),
		c.Execute(ctx, station.Command{Type: asdu.BitstringCommand, Address: 5006, Value: 0x12345678}),
	)

	_, read := c.Read(ctx, 9999)
	for cause, err := range map[asdu.Cause]error{
		asdu.UnknownAddress: read,
		asdu.ActivationCon:  c.Execute(ctx, station.Command{Type: asdu.SingleCommand, Address: 5010}),
		asdu.UnknownType:    c.LoadParameters(ctx, station.Parameters{Type: asdu.ScaledParameter, Address: 5000, Qualifier: 32, Values: []float64{7}}),
	} {
		if refusal, ok := errors.AsType[*station.RefusedError](err); !ok || refusal.Cause != cause {
			t.Errorf("got %v, want a refusal with %v", err, cause)
		}
	}
}
