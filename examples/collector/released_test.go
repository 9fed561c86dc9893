package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// These tests hold what users' units, dashboards and alerts rely on. Add to
// their lists at each release, and never take from them. Each stored format has
// a test of its version 1 in its own package.

func TestReleasedFlags(t *testing.T) {
	var help output
	run(t.Context(), []string{"-help"}, &help, &help)
	for flag := range strings.FieldsSeq("check fleet json lease listen nats nats-creds nats-prefix nats-queue share") {
		if !regexp.MustCompile(`(?m)^\s+-` + flag + `\s`).MatchString(help.String()) {
			t.Errorf("-%s is lost", flag)
		}
	}
}

const releasedSeries = `
gauge meter_up{meter="m",model="em920"}
gauge meter_last_success_timestamp_seconds{meter="m",model="em920"}
gauge meter_poll_duration_seconds{meter="m",model="em920"}
gauge meter_values_not_good{meter="m",model="em920"}
counter meter_polls_total{meter="m",model="em920"}
counter meter_poll_errors_total{meter="m",model="em920"}
counter meter_polls_skipped_total{meter="m",model="em920"}
counter meter_events_total{meter="m",model="em920"}
counter meter_event_errors_total{meter="m",model="em920"}
gauge voltage_volts{meter="m",model="em920",quantity="voltage.l1n"}
gauge current_amperes{meter="m",model="em920",quantity="current.l1"}
gauge active_power_watts{meter="m",model="em920",quantity="power.active.total"}
gauge reactive_power_vars{meter="m",model="em920",quantity="power.reactive.total"}
gauge apparent_power_voltamperes{meter="m",model="em920",quantity="power.apparent.total"}
gauge frequency_hertz{meter="m",model="em920",quantity="frequency"}
gauge percent{meter="m",model="em920",quantity="thd.current.l1"}
gauge value{meter="m",model="em920",quantity="powerfactor.total"}
gauge temperature_celsius{meter="m",model="em920",quantity="temperature.internal"}
gauge reactive_energy_level_varhours{meter="m",model="em920",quantity="energy.reactive.net"}
counter active_energy_watthours_total{meter="m",model="em920",quantity="energy.active.import"}
counter reactive_energy_varhours_total{meter="m",model="em920",quantity="energy.reactive.import"}
counter apparent_energy_voltamperehours_total{meter="m",model="em920",quantity="energy.apparent.total"}
gauge angle_degrees{meter="n",model="pm130",quantity="current.l1.angle"}
gauge active_energy_level_watthours{meter="o",model="sa300",quantity="energy.active.net"}
gauge lines_served
gauge nats_connected
gauge nats_queue_bytes
gauge nats_events_waiting
counter nats_readings_stored_total
counter nats_readings_dropped_total`

func TestReleasedMetrics(t *testing.T) {
	var entries []string
	for name, model := range map[string]string{"m": "em920", "n": "pm130", "o": "sa300"} {
		var quantities []string
		for _, match := range regexp.MustCompile(model+`",quantity="(.*)"`).FindAllStringSubmatch(releasedSeries, -1) {
			quantities = append(quantities, match[1])
		}
		entries = append(entries, keysOf(name, startMeter(t, metertest.Config{Model: model}))+", quantities: ["+strings.Join(quantities, ", ")+"]")
	}
	p := startCollector(t, "-fleet", writeFleet(t, entries...), "-nats", natstest.New(t).URL)
	p.await("gridpoll_meter_up", 3)
	p.await("gridpoll_frequency_hertz", 50)
	natstest.Eventually(t, "each meter's values", func() bool {
		text := p.scrape()
		return strings.Contains(text, `"current.l1.angle"`) && strings.Contains(text, `"energy.active.net"`)
	})
	text := p.scrape()
	p.terminate()
	for line := range strings.SplitSeq(strings.TrimSpace(releasedSeries), "\n") {
		kind, series, _ := strings.Cut(line, " ")
		name, _, _ := strings.Cut(series, "{")
		if !strings.Contains(text, "\ngridpoll_"+series+" ") || !strings.Contains(text, "# TYPE gridpoll_"+name+" "+kind+"\n") {
			t.Errorf("the %s %s is lost", kind, series)
		}
	}
}
