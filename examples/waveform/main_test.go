package main

import (
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/examples/internal/target"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

func TestBadStationIsRefusedBeforeTheCapture(t *testing.T) {
	simulated, err := metertest.Start(metertest.Config{Model: "pqmii"})
	if err != nil {
		t.Fatal(err)
	}
	defer simulated.Close()
	err = target.Use(simulated.Device(), func(meter *pqmii.Meter) error {
		return run(t.Context(), meter, t.TempDir(), "Bay 4, north", io.Discard, io.Discard)
	})
	if err == nil || !strings.Contains(err.Error(), "-station") || !strings.Contains(err.Error(), "no comma") {
		t.Errorf("got %v, want a refusal of -station", err)
	}
	if controls := simulated.Controls(); len(controls) > 0 {
		t.Errorf("the meter was told to %q", controls)
	}
}

func TestRun(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	var out, progress strings.Builder
	err := target.Use(catalog.Device{Model: "pqmii"}, func(meter *pqmii.Meter) error {
		return run(t.Context(), meter, dir, "<Bay> & 4", &out, &progress)
	})
	if err != nil {
		t.Fatal(err)
	}
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	for _, check := range []struct{ in, want string }{
		{progress.String(), "946 of 946\n"},
		{out.String(), "Va  230.0 V"},
		{read("waveform.cfg"), "<Bay> & 4,PQMII,1999\r\n7,7A,0D\r\n"},
		{read("waveform.dat"), "\r\n128,39688,"},
	} {
		if !strings.Contains(check.in, check.want) {
			t.Errorf("no %q in:\n%s", check.want, check.in)
		}
	}

	var image struct {
		Texts  []string   `xml:"text"`
		Curves []struct{} `xml:"polyline"`
	}
	if err := xml.Unmarshal([]byte(read("waveform.svg")), &image); err != nil || len(image.Curves) != 7 {
		t.Errorf("the plot has %d curves, and the error %v", len(image.Curves), err)
	}
	for _, label := range []string{"<Bay> & 4: waveform capture", "Time (ms)", "Voltage (V)", "Current (A)", "Ia 100.0 A rms"} {
		if !slices.Contains(image.Texts, label) {
			t.Errorf("the plot lacks the label %q", label)
		}
	}
}
