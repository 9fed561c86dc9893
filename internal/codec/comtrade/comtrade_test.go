package comtrade

import (
	"errors"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
)

func record() *Record {
	start := time.Date(2024, time.March, 9, 14, 5, 6, 250e6, time.UTC)
	return &Record{
		Station: "Feeder 4", Device: "PQMII", Frequency: 60, Rate: 960,
		Start: start, Trigger: start.Add(1042 * time.Microsecond),
		Channels: []Channel{
			{Name: "Ia", Phase: "A", Unit: "A", Scale: 0.0001, Counts: []int16{0, 32767, -32768}},
			{Name: "Va", Phase: "A", Unit: "V", Scale: 1e-40, Counts: []int16{7, -8, 9}},
		},
	}
}

func TestWrite(t *testing.T) {
	var cfg, dat strings.Builder
	if err := record().Write(&cfg, &dat); err != nil {
		t.Fatal(err)
	}
	want := []string{
		"Feeder 4,PQMII,1999",
		"2,2A,0D",
		"1,Ia,A,,A,0.0001,0,0,-32768,32767,1,1,P",
		"2,Va,A,,V,1E-40,0,0,-32768,32767,1,1,P",
		"60",
		"1",
		"960,3",
		"09/03/2024,14:05:06.250000",
		"09/03/2024,14:05:06.251042",
		"ASCII",
		"1",
		"",
	}
	if diff := cmp.Diff(want, strings.Split(cfg.String(), "\r\n")); diff != "" {
		t.Errorf("configuration (-want +got):\n%s", diff)
	}
	if want := "1,0,0,7\r\n2,1042,32767,-8\r\n3,2083,-32768,9\r\n"; dat.String() != want {
		t.Errorf("data = %q, want %q", dat.String(), want)
	}
}

func TestWriteRefusesWhatTheFormatCannotHold(t *testing.T) {
	for name, spoil := range map[string]func(*Record){
		"comma":       func(r *Record) { r.Station = "a,b" },
		"line break":  func(r *Record) { r.Device = "a\r\nb" },
		"not ASCII":   func(r *Record) { r.Channels[1].Name = "Süd" },
		"long name":   func(r *Record) { r.Station = strings.Repeat("x", 65) },
		"no channels": func(r *Record) { r.Channels = nil },
		"ragged":      func(r *Record) { r.Channels[1].Counts = []int16{1} },
		"no rate":     func(r *Record) { r.Rate = 0 },
		"NaN scale":   func(r *Record) { r.Channels[0].Scale = math.NaN() },
	} {
		r := record()
		spoil(r)
		var out strings.Builder
		if err := r.Write(&out, &out); !errors.Is(err, gridpoll.ErrInvalid) || out.Len() > 0 {
			t.Errorf("%s: wrote %d bytes with error %v, want none and ErrInvalid", name, out.Len(), err)
		}
	}
}

func TestWriteReportsAFailedWriter(t *testing.T) {
	reader, broken := io.Pipe()
	reader.CloseWithError(io.ErrShortWrite)
	for _, to := range [][2]io.Writer{{broken, io.Discard}, {io.Discard, broken}} {
		if err := record().Write(to[0], to[1]); !errors.Is(err, io.ErrShortWrite) {
			t.Errorf("error = %v, want the writer's", err)
		}
	}
}
