package dnp3_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
)

// peerAt returns the address of the live outstation that is offset ports above the first.
func peerAt(t testing.TB, offset int) string {
	host, port, err := net.SplitHostPort(peerAddress(t))
	must(t, err)
	first, err := strconv.Atoi(port)
	must(t, err)
	return net.JoinHostPort(host, strconv.Itoa(first+offset))
}

// Each case has an outstation of its own, which makes 1,000 events in 100 s.
func TestLiveEventMatrix(t *testing.T) {
	peerAddress(t)
	var cases sync.WaitGroup
	defer cases.Wait()
	offset := 0
	for _, unsolicited := range []bool{false, true} {
		for _, handling := range []time.Duration{0, 150 * time.Millisecond, 3 * time.Second} {
			for _, reader := range []string{"no", "concurrent", "handler", "both"} {
				offset++
				endpoint := "tcp://" + peerAt(t, offset)
				cases.Go(func() {
					t.Run(fmt.Sprintf("unsolicited %v, handler %v, %s reads", unsolicited, handling, reader), func(t *testing.T) {
						_, c := open(t, endpoint, dnp3.Config{}, dnp3.ClientConfig{Listen: dnp3.ListenConfig{Startup: unsolicited}})
						streamLive(t, c, 1000, 10, handling, reader)
					})
				})
			}
		}
	}
}

// streamLive has the peer make numbered events, and checks that each comes once.
func streamLive(t *testing.T, c *dnp3.Client, total, perSecond int, handling time.Duration, reader string) {
	const makeEvents, eventRate = 100, 101 // the peer's analog outputs
	read := func() {
		got, err := c.Read(t.Context(), analogs(0, 0))
		if err != nil || !slices.Equal(values(got), []float64{-20000}) {
			t.Errorf("a read gave %v: %v", got, err)
		}
	}
	var got collector
	stop := listen(t, c, func(batch dnp3.Batch) error {
		if time.Sleep(handling); reader == "handler" || reader == "both" {
			read()
		}
		return got.handle(batch)
	})
	time.Sleep(handling + time.Second)
	must(t, c.Operate(t.Context(), dnp3.DirectOperate,
		dnp3.Setpoint{Index: eventRate, Value: float64(perSecond)}, dnp3.Setpoint{Index: makeEvents, Value: float64(total)}))
	for end := time.Now().Add(time.Duration(total/perSecond+2)*time.Second + 4*handling); time.Now().Before(end); {
		if time.Sleep(100 * time.Millisecond); reader == "concurrent" || reader == "both" {
			read()
		}
	}
	stop()
	must(t, c.Poll(t.Context(), got.handle)) // brings nothing, unless a confirmation was not taken
	all := got.take()
	if events := slices.Sorted(slices.Values(values(all.Events))); all.Lost || !slices.Equal(events, ramp(0, total)) {
		t.Errorf("%d events came, %d of them different; lost: %v", len(events), len(slices.Compact(events)), all.Lost)
	}
}

// GRIDPOLL_DNP3_ENDPOINT is a udp:// or listen:// endpoint with the same outstation behind it.
func TestLiveEndpoint(t *testing.T) {
	endpoint := os.Getenv("GRIDPOLL_DNP3_ENDPOINT")
	if endpoint == "" {
		t.Skip("GRIDPOLL_DNP3_ENDPOINT is not set")
	}
	_, c := open(t, endpoint, dnp3.Config{}, dnp3.ClientConfig{Listen: dnp3.ListenConfig{Startup: true}})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for range 200 { // through all sequence numbers, in two frames each
		got, err := c.Read(ctx, dnp3.Class0)
		must(t, err)
		equal(t, "points in class 0", 88, len(got))
	}
	must(t, c.Operate(ctx, dnp3.SelectBeforeOperate, crob(3, dnp3.Close)))
	reads([]dnp3.Header{dnp3.Range(dnp3.BinaryOutput.Static(2), 3, 3)}, "g10v2 3=1")(t, c)
	streamLive(t, c, 200, 50, 150*time.Millisecond, "concurrent")
}
