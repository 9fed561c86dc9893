package main

import (
	"encoding/csv"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/target"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

func TestRun(t *testing.T) {
	dir := t.TempDir()
	err := target.Use(catalog.Device{Model: "pqmii"}, func(meter *pqmii.Meter) error {
		if err := errors.Join(run(t.Context(), meter, dir, io.Discard), meter.Close()); err != nil {
			t.Fatal(err)
		}
		return run(t.Context(), meter, dir, io.Discard) // fails, and must keep the files
	})
	if !errors.Is(err, gridpoll.ErrClosed) {
		t.Errorf("a closed meter gave the error %v", err)
	}
	for name, want := range map[string]struct {
		records       int
		heading, last string // how they begin, after the time
	}{
		"events.csv":       {6, "number,lost,cause,current.l1 (A),", "6,0,reset,126,"},
		"disturbances.csv": {3, "number,lost,type,source,cycles,voltage (V)", "3,0,swell,voltage.l1n,14,264.5"},
		"log1.csv":         {97, "lost,current.l1 (A),current.l2 (A),", "0,100,104,"},
		"log2.csv":         {25, "lost,energy.active.import (Wh),", "0,123456000,"},
	} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
		if err != nil || len(rows) != 1+want.records {
			t.Fatalf("%s has %d rows and the error %v, want %d records", name, len(rows), err, want.records)
		}
		for i, start := range map[int]string{0: want.heading, want.records: want.last} {
			if got := strings.Join(rows[i][1:], ","); !strings.HasPrefix(got, start) {
				t.Errorf("%s, row %d = %q, want it to begin %q", name, i, got, start)
			}
		}
	}
}
