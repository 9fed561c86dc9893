package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/examples/collector/internal/servertest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// prometheusServer is the real program, scraping one collector.
type prometheusServer struct {
	t   *testing.T
	url string
}

func startPrometheus(t *testing.T, p *process) prometheusServer {
	dir := t.TempDir()
	target, err := url.Parse(p.url)
	must(t, err)
	config := fmt.Sprintf("scrape_configs: [{job_name: gridpoll, scrape_interval: 250ms, static_configs: [{targets: [%q]}]}]", target.Host)
	must(t, os.WriteFile(filepath.Join(dir, "config.yml"), []byte(config), 0o600))
	server := servertest.Command(t, "prometheus", "--config.file=config.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0")
	var log output
	server.Dir, server.Stderr = dir, &log
	must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	natstest.Eventually(t, "Prometheus", func() bool { return strings.Contains(log.String(), "ready to receive web requests") })
	return prometheusServer{t, "http://" + regexp.MustCompile(`127\.0\.0\.1:[1-9]\d*`).FindString(log.String())}
}

// query returns the first value of the answer, or NaN.
func (s prometheusServer) query(expression string) float64 {
	_, body := get(s.t, s.url+"/api/v1/query?query="+url.QueryEscape(expression))
	var answer struct {
		Data struct {
			Result []struct{ Value [2]json.Number }
		}
	}
	if must(s.t, json.Unmarshal([]byte(body), &answer)); len(answer.Data.Result) == 0 {
		return math.NaN()
	}
	value, err := answer.Data.Result[0].Value[1].Float64()
	must(s.t, err)
	return value
}

// awaitScrape returns once the server has what the collector shows now.
func (s prometheusServer) awaitScrape(series string) {
	now := float64(time.Now().UnixMilli()) / 1000
	natstest.Eventually(s.t, "a scrape", func() bool { return s.query("timestamp("+series+")") > now })
}

func TestConsumptionThroughGlitchesAStepBackAndAReset(t *testing.T) {
	t.Parallel()
	const consumption, register = "gridpoll_active_consumption_watthours_total", "gridpoll_active_energy_watthours_total"
	meter, kWh, truth := startMeter(t, metertest.Config{Model: "pqmii", Protocol: "modbus-tcp"}), 5_100_000.0, 0.0
	must(t, meter.Set(meters.EnergyActiveImport, 1000*kWh))
	args := []string{"-data", t.TempDir(), "-fleet", writeFleet(t, keysOf("m", meter)+", interval: 100ms, quantities: energy.active.import")}
	began := time.Now()
	p := startCollector(t, args...)
	server := startPrometheus(t, p)
	server.awaitScrape(consumption)

	show := func(kWh float64) {
		must(t, meter.Set(meters.EnergyActiveImport, 1000*kWh))
		p.awaitPolls(2)
	}
	consume := func(steps int) {
		for range steps {
			kWh, truth = kWh+1, truth+1000
			show(kWh)
		}
		p.await(consumption, truth)
		server.awaitScrape(consumption)
	}
	consume(10)
	show(0)
	consume(10)
	show(9_000_000)
	consume(5)
	kWh -= 3
	show(kWh)
	consume(12)
	kWh = 1 // a meter that says zero is not believed, so this is its first reading after a reset
	truth += 1000
	show(kWh)
	consume(11)

	// increase extrapolates to the ends of its range, which changes nothing that
	// matters only if the range ends with the samples.
	first := server.query("min_over_time(timestamp(" + consumption + ")[1h:10ms])")
	last := server.query("timestamp(" + consumption + ")")
	over := fmt.Sprintf("[%dms] @ %.3f)", int(1000*(last-first))+2, last+0.001)
	counted, registered := server.query("increase("+consumption+over), server.query("increase("+register+over)
	t.Logf("of a true %v Wh, increase() gives %v of the consumption and %v of the register", truth, counted, registered)
	if !(math.Abs(counted-truth) <= truth/100) || !(math.Abs(registered-(truth-3000)) <= truth/100) {
		t.Error("want the truth, and for the register the truth less its step back, within 1 %")
	}

	p.terminate()
	p = startCollector(t, args...)
	p.await(consumption, truth)
	_, body := p.get("/energy.csv?meter=m&interval=1s&from=" + began.Format(time.RFC3339))
	p.terminate()
	rows, err := csv.NewReader(strings.NewReader(body)).ReadAll()
	must(t, err)
	sum, qualities := 0.0, map[string]int{}
	for _, row := range rows[1:] {
		value, err := strconv.ParseFloat(row[4], 64)
		must(t, err)
		sum += value
		qualities[row[6]]++
	}
	if math.Abs(sum-truth) > 0.01 || qualities["measured"] == 0 || qualities["incomplete"] < 2 {
		t.Errorf("the CSV adds up to %v Wh:\n%s", sum, body)
	}
}
