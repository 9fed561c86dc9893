// Package tshark lets tests check frames against Wireshark's dissectors.
package tshark

import (
	"bytes"
	"fmt"
	"os/exec"
	"strings"
	"testing"
)

// Frame is one TCP segment's payload.
type Frame struct {
	Data  []byte
	Reply bool // from the device, rather than to it
}

// Row maps a field's name to its values in one frame, joined by commas.
type Row map[string]string

// Dissect presents frames as one TCP connection to the named dissector (such
// as "dnp3", "mbtcp", "mbrtu", "iec60870_101" or "iec60870_104") and returns a
// row of the given fields for each. A field such as "-omodbus.x:1" is passed
// on as an option. The device's port is 502, where the Modbus dissectors look
// for it.
//
// It fails the test if tshark finds a frame malformed, and skips it if tshark
// is not installed.
func Dissect(t testing.TB, dissector string, frames []Frame, fields ...string) []Row {
	t.Helper()
	path, err := exec.LookPath("tshark")
	if err != nil {
		t.Skip("tshark is not installed")
	}
	const malformed = "_ws.malformed"
	args := []string{"-n", "-r", "-", "-T", "fields", "-d", fmt.Sprintf("tcp.port==%d,%s", devicePort, dissector), "-e", malformed}
	var names []string
	for _, field := range fields {
		if strings.HasPrefix(field, "-") {
			args = append(args, field)
			continue
		}
		args = append(args, "-e", field)
		names = append(names, field)
	}

	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), path, args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(capture(frames)), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v\n%s", err, &stderr)
	}

	var rows []Row
	for line := range strings.Lines(string(out)) {
		columns := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
		if columns[0] != "" {
			t.Errorf("tshark: frame %d (% x): %s", len(rows), frames[len(rows)].Data, columns[0])
		}
		row := make(Row, len(names))
		for i, name := range names {
			row[name] = columns[i+1]
		}
		rows = append(rows, row)
	}
	if len(rows) != len(frames) {
		t.Fatalf("tshark: %d rows for %d frames", len(rows), len(frames))
	}
	return rows
}
