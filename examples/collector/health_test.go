package main

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestBlockedStandardOutputShowsAndStopsNoPoll(t *testing.T) {
	t.Parallel()
	reader, stdout := io.Pipe()
	defer reader.Close()
	ctx, stop := context.WithCancel(t.Context())
	p, code := &process{t: t}, make(chan int)
	go func() { code <- run(ctx, []string{"-json", "-listen", ":0"}, stdout, &p.stderr) }()
	p.awaitLog("/metrics")
	p.url = regexp.MustCompile(`http://\S+`).FindString(p.stderr.String())

	p.awaitHealth(503, "output json: a write has been blocked")
	p.awaitLog("the output does not move")
	p.await("gridpoll_output_up", 0)
	p.awaitPolls(6)
	go func() { _, _ = io.Copy(io.Discard, reader) }()
	p.awaitHealth(200, "ok")
	if stop(); <-code != 0 {
		t.Error(&p.stderr)
	}
}

func TestAMeterThatIsDownHasACause(t *testing.T) {
	t.Parallel()
	config := metertest.Config{Model: "pqmii"}
	daily, silent, gone, other := startMeter(t, config), startMeter(t, config), startMeter(t, config), startMeter(t, metertest.Config{Model: "em920"})
	silent.SetFaults(metertest.Faults{Lose: 1})
	p := startCollector(t, "-fleet", writeFleet(t,
		keysOf("daily", daily)+", interval: 24h, align: true",
		keysOf("silent", silent)+", timeout: 100ms, retries: 0",
		keysOf("gone", gone)+", timeout: 500ms",
		strings.Replace(keysOf("other", other), "em920", "sa300", 1),
	))
	p.await(up("gone"), 1)
	gone.Close()
	p.await(up("daily"), 1)
	for meter, cause := range map[string]string{"silent": "timeout", "gone": "disconnected", "other": "wrong_model"} {
		p.await(fmt.Sprintf("gridpoll_meter_down{cause=%q,meter=%q", cause, meter), 1)
	}
	p.awaitHealth(200, "ok: 1 of 4 meters online")
	p.terminate()
}

func TestASlowGroupIsRetriedWithinItsInterval(t *testing.T) {
	t.Parallel()
	meter := startMeter(t, metertest.Config{Model: "pqmii", Protocol: "modbus-tcp"})
	meter.SetFaults(metertest.Faults{Lose: 1})
	p := startCollector(t, "-json", "-fleet", writeFleet(t, keysOf("m", meter)+", interval: 24h, align: local, zone: Asia/Kolkata, timeout: 500ms, retries: 0"))
	p.awaitLog("poll failed, and is retried")
	meter.SetFaults(metertest.Faults{})
	p.awaitLog("poll succeeded late")
	p.terminate()
	if !strings.Contains(p.stdout.String(), `"quantity":"frequency"`) {
		t.Error("the reading is lost")
	}
}

func TestLeasesOutliveTheLeaderOfTheirBucket(t *testing.T) {
	t.Parallel()
	cluster := natstest.NewCluster(t)
	var urls []string
	for _, server := range cluster {
		urls = append(urls, server.URL)
	}
	p := startCollector(t, "-share", "-nats", strings.Join(urls, ","), "-fleet", writeFleet(t, keysOf("m", startMeter(t, metertest.Config{Model: "pqmii"}))))
	p.await("gridpoll_meter_up", 1)
	natstest.Eventually(t, "readings", func() bool { return p.sum("gridpoll_nats_readings_stored_total") > 0 })
	leader := 0
	cluster[0].With(func(js jetstream.JetStream) {
		for _, name := range []string{"GRIDPOLL_READINGS", "GRIDPOLL_EVENTS", "KV_GRIDPOLL_LEASES"} {
			stream, err := js.Stream(t.Context(), name)
			if must(t, err); stream.CachedInfo().Config.Replicas != 3 {
				t.Errorf("%s has %d replicas", name, stream.CachedInfo().Config.Replicas)
			}
			_, _ = fmt.Sscan(stream.CachedInfo().Cluster.Leader, &leader)
		}
	})
	cluster[leader].Stop()
	stopped := time.Now()
	natstest.Eventually(t, "polls after the old lease", func() bool {
		return p.sum("gridpoll_meter_last_success_timestamp_seconds") > float64(stopped.Add(8*time.Second).Unix())
	})
	p.await("gridpoll_lines_unserved", 0)
	p.terminate()
}
