// These tests hold what scripts rely on and apidiff cannot see. Add to their
// lists at each release, and never take from them.
package examples_test

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestReleasedCommands(t *testing.T) {
	bin := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-race=false", "-o", bin, "./poll", "./events", "./logs", "./relay", "./waveform")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	poll := func(t *testing.T, args ...string) string {
		output, err := exec.CommandContext(t.Context(), filepath.Join(bin, "poll"), args...).Output()
		if err != nil {
			t.Fatal(err)
		}
		return string(output)
	}

	t.Run("flags", func(t *testing.T) {
		for program, own := range map[string]string{
			"poll":     "model all ca cert key count format interval trace",
			"events":   "model",
			"logs":     "out",
			"relay":    "model relay",
			"waveform": "out station",
		} {
			help, _ := exec.CommandContext(t.Context(), filepath.Join(bin, program), "-help").CombinedOutput()
			for flag := range strings.FieldsSeq(own + " address endpoint protocol timeout zone") {
				if !regexp.MustCompile(`(?m)^\s+-` + flag + `\s`).Match(help) {
					t.Errorf("%s has lost -%s", program, flag)
				}
			}
		}
	})

	t.Run("quantities and CSV", func(t *testing.T) {
		output := poll(t, "-all", "-format", "csv")
		if !strings.HasPrefix(output, "time,model,quantity,address,value,unit,quality,stamp\n") {
			t.Fatalf("the CSV begins %.80q", output)
		}
		type point struct{ model, quantity, unit string }
		offered := map[point]bool{}
		for _, row := range rows(t, output) {
			offered[point{row[1], row[2], row[5]}] = true
		}
		released, err := os.ReadFile(filepath.Join("testdata", "released-quantities.csv"))
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range rows(t, string(released)) {
			for model := range strings.FieldsSeq(row[2]) {
				if !offered[point{model, row[0], row[1]}] {
					t.Errorf("%s has lost %s in %q", model, row[0], row[1])
				}
			}
		}
	})

	t.Run("JSON lines", func(t *testing.T) {
		var got map[string]json.RawMessage
		if err := json.Unmarshal([]byte(poll(t, "-model", "pqmii", "-format", "json", "frequency")), &got); err != nil {
			t.Fatal(err)
		}
		for key, want := range map[string]string{
			"model": `"pqmii"`, "quantity": `"frequency"`, "address": `"REG:0x0440"`, "unit": `"Hz"`,
			"value": `50`, "quality": `"good"`, "stamp": `"none"`, "raw": `5000`, "time": `"2`,
		} {
			if !strings.HasPrefix(string(got[key]), want) {
				t.Errorf("%s is %s, want %s", key, got[key], want)
			}
		}
	})
}

func rows(t *testing.T, text string) [][]string {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) == 0 {
		t.Fatalf("%d rows: %v", len(rows), err)
	}
	return rows
}
