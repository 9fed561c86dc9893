package main

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestWiresharkDissectsACaptureOfEachProtocol(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	const fileHeader = 24
	var merged []byte
	for _, meter := range []string{"pqmii modbus-rtu", "pqmii modbus-tcp", "pqmii modbus-ascii", "em920 dnp3", "pm130 iec104", "pm130 iec101"} {
		model, protocol, _ := strings.Cut(meter, " ")
		path := filepath.Join(t.TempDir(), "capture.pcap")
		succeed(t, "read -timeout 10s -model "+model+" -protocol "+protocol+" -pcap "+path)
		capture, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		merged = append(merged, capture[min(len(merged), fileHeader):]...) // one run of tshark is slow enough
	}
	tshark := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-", "-d", "tcp.port==2405,iec60870_101",
		"-T", "fields", "-e", "frame.protocols", "-e", "_ws.malformed", "-e", "tcp.analysis.flags", "-e", "_ws.col.Info")
	tshark.Stdin = bytes.NewReader(merged)
	out, err := tshark.Output()
	if err != nil {
		t.Fatal(err)
	}
	replies := map[string]string{
		"exported_pdu:mbrtu:modbus": "Response", "exported_pdu:ip:tcp:mbtcp:modbus": "Response", "exported_pdu:mbtcp:modbus": "Response",
		"exported_pdu:ip:tcp:dnp3": "Response", "exported_pdu:ip:tcp:iec60870_104:iec60870_asdu": "M_", "exported_pdu:ip:tcp:iec60870_101:iec60870_asdu": "M_",
	}
	for row := range strings.Lines(string(out)) {
		fields := strings.Split(row, "\t")
		if fields[1]+fields[2] != "" || strings.HasSuffix(fields[0], "tcp") || strings.HasSuffix(fields[0], ":data") {
			t.Errorf("not dissected: %s", row)
		}
		if strings.Contains(fields[3], replies[fields[0]]) {
			delete(replies, fields[0])
		}
	}
	if len(replies) > 0 {
		t.Errorf("no replies in %v:\n%s", replies, out)
	}
}

func TestPasswordsStayOutOfCapturesAndTraces(t *testing.T) {
	t.Setenv("GRIDPOLL_PASSWORD", "12345678")
	sim, at := startMeter(t, metertest.Config{Model: "em920", Setup: metertest.Setup{Password: "12345678"}})
	path := filepath.Join(t.TempDir(), "capture.pcap")
	r := succeed(t, "relay -model em920 on -trace -pcap "+path+at)
	capture, err := os.ReadFile(path)
	if err != nil || len(sim.Controls()) != 1 || !strings.Contains(r.stderr, "frames are left out") {
		t.Fatalf("%v, %v, %s", err, sim.Controls(), r.stderr)
	}
	onWire := binary.LittleEndian.AppendUint32(nil, 12345678)
	if bytes.Contains(capture, onWire[:3]) || strings.Contains(r.stderr, "4e 61 bc") {
		t.Error("the password shows")
	}
}
