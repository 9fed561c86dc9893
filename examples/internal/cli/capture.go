package cli

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/codec/pcap"
)

// iec101Port stands in for a port, which IEC 60870-5-101 lacks.
const iec101Port = 2405

// usualPorts are where Wireshark looks for each protocol.
var usualPorts = map[string]uint16{
	"dnp3": 20000, "iec104": 2404, "iec101": iec101Port, "modbus-tcp": 502, "modbus-rtu": 502, "modbus-ascii": 502,
}

// capture writes the frames of a line's trace to a file. The trace conceals
// passwords, so they never get here.
type capture struct {
	mu          sync.Mutex
	file        *os.File
	err         error
	streams     map[connection]*pcap.Stream
	connections int
	concealed   int
	hasIEC101   bool
}

type connection struct{ protocol, endpoint string }

// startCapture creates the file, and closes it when the verb has returned.
func (c *Call) startCapture(path string) (*capture, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, Mistake("-pcap: %w", err)
	}
	k := &capture{file: file, streams: map[connection]*pcap.Stream{}}
	k.write(pcap.AppendHeader(nil))
	c.Defer(func() error {
		k.mu.Lock()
		defer k.mu.Unlock()
		if k.concealed > 0 {
			c.Say("%d frames are left out of %s, since they may hold a password", k.concealed, path)
		}
		if k.hasIEC101 {
			c.Say("Wireshark must be told about IEC 101: wireshark -d tcp.port==%d,iec60870_101 %s", iec101Port, ShellWord(path))
		}
		if err := errors.Join(k.err, file.Close()); err != nil {
			return fmt.Errorf("-pcap: %w", err)
		}
		return nil
	})
	return k, nil
}

// write does not buffer, so that the file is whole however the program ends.
func (k *capture) write(data []byte) {
	if k.err == nil {
		_, k.err = k.file.Write(data)
	}
}

func (k *capture) Enabled(context.Context, slog.Level) bool { return true }
func (k *capture) WithAttrs([]slog.Attr) slog.Handler       { return k }
func (k *capture) WithGroup(string) slog.Handler            { return k }

func (k *capture) Handle(_ context.Context, record slog.Record) error {
	attrs := map[string]string{}
	for attr := range record.Attrs {
		attrs[attr.Key] = attr.Value.String()
	}
	on := connection{attrs["protocol"], attrs["endpoint"]}
	frame, _ := hex.DecodeString(strings.ReplaceAll(attrs["bytes"], " ", ""))

	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case record.Message == "connected":
		delete(k.streams, on)
	case attrs["concealed"] != "":
		k.concealed++
	case len(frame) > 0:
		k.write(k.packets(on, record, frame))
	}
	return nil
}

func (k *capture) packets(on connection, record slog.Record, frame []byte) []byte {
	const firstPort, ports = 49152, 16384
	stream := k.streams[on]
	if stream == nil {
		stream = &pcap.Stream{MasterPort: uint16(firstPort + k.connections%ports), DevicePort: usualPorts[on.protocol]}
		k.streams[on] = stream
		k.connections++
	}
	direction := pcap.Received
	if record.Message == "sent" {
		direction = pcap.Sent
	}
	switch {
	case record.Message == "discarded":
		return stream.AppendPDU(nil, record.Time, direction, "data", frame)
	case on.protocol == "modbus-rtu":
		return stream.AppendPDU(nil, record.Time, direction, "mbrtu", frame)
	case on.protocol == "modbus-ascii":
		// Wireshark has no dissector for it, so the text is followed by its meaning as Modbus TCP.
		packets := stream.AppendPDU(nil, record.Time, direction, "data-text-lines", frame)
		if data, valid := modbusframe.DecodeASCII(nil, frame); valid {
			packets = stream.AppendPDU(packets, record.Time, direction, "mbtcp", modbusframe.AppendTCP(nil, 0, data[0], data[1:]))
		}
		return packets
	}
	k.hasIEC101 = k.hasIEC101 || on.protocol == "iec101"
	return stream.AppendSegment(nil, record.Time, direction, frame)
}
