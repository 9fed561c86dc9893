package iecapp_test

import (
	"context"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/testkit/tshark"
)

type tapped struct {
	io.ReadWriteCloser
	mu     *sync.Mutex
	frames *[]tshark.Frame
}

func (c tapped) Write(b []byte) (int, error) {
	c.mu.Lock()
	*c.frames = append(*c.frames, tshark.Frame{Data: slices.Clone(b)})
	c.mu.Unlock()
	return c.ReadWriteCloser.Write(b)
}

// tshark knows the file types by name, and shows their objects as octets.
func TestTsharkDissectsFileRequests(t *testing.T) {
	var frames []tshark.Frame
	timed().on(t, "104", func(r *rig) {
		line, err := iec104.Open("", iec104.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			conn, err := r.dial(ctx)
			return tapped{conn, new(sync.Mutex), &frames}, err
		}})
		r.must(err)
		defer line.Close()
		r.client, _ = line.Client(1, iec104.ClientConfig{})
		all, _ := line.Client(0xFFFF, iec104.ClientConfig{})
		content := r.offer(10)
		_, err = r.client.Directory(r.Context(), 0)
		r.must(err)
		r.spoil(iecfile.Segment, 1, flipLast)
		r.wantDownload(content, station.DownloadOptions{})
		_, _ = r.client.Download(r.Context(), record, io.Discard, station.DownloadOptions{MaxSize: 1, To: time.Date(2024, 3, 15, 12, 34, 0, 0, time.UTC)})
		_, err = all.Counters(r.Context(), station.All)
		r.must(err)
	})
	var fields, got []string
	for name := range strings.FieldsSeq("typeid causetx addr ioa rawdata") {
		fields = append(fields, "iec60870_asdu."+name)
	}
	for _, row := range tshark.Dissect(t, "iec60870_104", frames, fields...) {
		var values []string
		for _, field := range fields {
			values = append(values, strings.ReplaceAll(row[field], ":", ""))
		}
		if text := strings.TrimSpace(strings.Join(values, " ")); text != "" {
			got = append(got, text)
		}
	}
	want := []string{
		"122 5 1 0 00000000",      // call directory
		"122 13 1 30000 02000001", // select file
		"122 13 1 30000 02000002", // call file
		"122 13 1 30000 02000106", // call section 1
		"124 13 1 30000 02000124", // its checksum is wrong
		"122 13 1 30000 02000106",
		"124 13 1 30000 02000103",                         // the section is good
		"124 13 1 30000 02000201",                         // and so is the file
		"127 13 1 30000 0200000000000000000000220c0f0318", // query log
		"122 13 1 30000 02000003",                         // deactivate file
		"101 6 65535 0",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
