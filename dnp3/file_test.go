package dnp3_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// withFiles runs a test on an outstation that has 10,000 bytes in /big. None of its
// files may be left open.
func (s setup) withFiles(t *testing.T, test func(*testing.T, *rig, *dnp3sim.Files)) {
	t.Helper()
	files := new(dnp3sim.Files)
	files.Set("/big", noise(10_000))
	s.device.Files = files
	s.run(t, func(t *testing.T, r *rig) {
		test(t, r, files)
		pass(time.Minute)
		equal(t, "files left open", 0, files.Open())
	})
}

func TestFilesComeBackAsWritten(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := setup{}
			if seed%2 == 0 {
				s = unsolicited
			}
			s.device.Quirks = dnp3sim.PickQuirks(seed)
			s.withFiles(t, func(t *testing.T, r *rig, files *dnp3sim.Files) {
				if files.MaxBlock = uint16(seed % 3 * 100); seed%4 < 2 {
					r.started(t, new(collector).handle)
				}
				for _, size := range []int{0, 1, 200, 233, 2030, 5000} {
					var progress [2]int64
					options := dnp3.FileOptions{Progress: func(done, total int64) { progress = [2]int64{done, total} }}
					must(t, r.WriteFile(t.Context(), "/a", bytes.NewReader(noise(size)), int64(size), options))
					equal(t, "written", [2]int64{int64(size), int64(size)}, progress)
					var got bytes.Buffer
					progress = [2]int64{-1}
					n, err := r.ReadFile(t.Context(), "/a", &got, options)
					must(t, err)
					equal(t, "read", [2]int64{n, n}, progress)
					equal(t, "content", noise(size), got.Bytes())
				}
			})
		})
	}
}

func TestListAndDescribeFiles(t *testing.T) {
	setup{}.withFiles(t, func(t *testing.T, r *rig, files *dnp3sim.Files) {
		files.MaxBlock = 30 // entries straddle blocks
		files.Set("/logs/trip.cfg", []byte("abc"))
		got, err := r.ListFiles(t.Context(), "/")
		must(t, err)
		equal(t, "entries", []dnp3.File{
			{Name: "big", Size: 10_000, Mode: 0o644, Created: epoch},
			{Name: "logs", Size: 1, Mode: fs.ModeDir | 0o755, Created: epoch},
		}, got)
		info, err := r.FileInfo(t.Context(), "/logs/trip.cfg")
		must(t, err)
		equal(t, "info", dnp3.File{Name: "/logs/trip.cfg", Size: 3, Mode: 0o644, Created: epoch}, info)

		_, err = r.ListFiles(t.Context(), "/logs/trip.cfg")
		wantError(t, err, gridpoll.ErrBadReply)
		_, err = r.FileInfo(t.Context(), "/none")
		wantError(t, err, gridpoll.ErrRefused, fs.ErrNotExist)
		equal(t, "message", "dnp3 custom line address 10: file info: refused by the device: file not found", err.Error())
		for _, name := range []string{"", strings.Repeat("x", 216)} {
			_, err = r.FileInfo(t.Context(), name)
			wantError(t, err, gridpoll.ErrInvalid)
		}
	})
}

func TestReadFileStops(t *testing.T) {
	setup{}.withFiles(t, func(t *testing.T, r *rig, files *dnp3sim.Files) {
		n, err := r.ReadFile(t.Context(), "/big", io.Discard, dnp3.FileOptions{MaxSize: 9999})
		wantError(t, err, gridpoll.ErrTooLarge)
		equal(t, "bytes past the limit", 0, n)
		r.wantRequests(t, dnp3app.OpenFile, dnp3app.CloseFile)

		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		n, err = r.ReadFile(ctx, "/big", io.Discard, dnp3.FileOptions{Progress: func(int64, int64) { cancel() }})
		wantError(t, err, context.Canceled)
		equal(t, "bytes before the cancellation", 2030, n)
		equal(t, "files open", 0, files.Open())

		closed, w := io.Pipe()
		must(t, closed.Close())
		_, err = r.ReadFile(t.Context(), "/big", w, dnp3.FileOptions{})
		wantError(t, err, io.ErrClosedPipe)
	})
}

func TestFileThatBeliesItsSize(t *testing.T) {
	for name, test := range map[string]struct {
		size  uint32
		block dnp3app.File
		want  error
	}{
		"endless":      {0, dnp3app.File{Data: make([]byte, 100)}, gridpoll.ErrTooLarge},
		"empty blocks": {0, dnp3app.File{}, gridpoll.ErrBadReply},
		"short":        {200, dnp3app.File{Data: make([]byte, 100), Last: true}, gridpoll.ErrBadReply},
		"wrong block":  {100, dnp3app.File{Data: make([]byte, 100), Last: true, Block: 1}, gridpoll.ErrBadReply},
		"wrong handle": {100, dnp3app.File{Data: make([]byte, 100), Last: true, Handle: 1}, gridpoll.ErrBadReply},
	} {
		t.Run(name, func(t *testing.T) {
			scripted(t, dnp3.ClientConfig{}, func(p *peer) {
				for request := range p.requests {
					asked, _ := dnp3app.Files(request.Function, request.Objects)
					reply := dnp3app.File{Variation: dnp3app.FileCommandStatus, Size: test.size, RequestID: asked[0].RequestID}
					if request.Function == dnp3app.Read {
						reply = test.block
						reply.Variation, reply.Block = dnp3app.FileTransport, reply.Block+asked[0].Block
					}
					p.send(dnp3app.Fragment{Control: request.Control, Function: dnp3app.Response, Objects: reply.Append(nil)})
				}
			}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
				_, err := c.ReadFile(t.Context(), "/a", io.Discard, dnp3.FileOptions{MaxSize: 1000})
				wantError(t, err, test.want)
			})
		})
	}
}

func TestWriteFileOutcomes(t *testing.T) {
	setup{}.withFiles(t, func(t *testing.T, r *rig, files *dnp3sim.Files) {
		write := func(size int64, options dnp3.FileOptions) error {
			return r.WriteFile(t.Context(), "/big", bytes.NewReader(make([]byte, 500)), size, options)
		}
		wantOutcome(t, write(500, dnp3.FileOptions{MaxSize: 499}), gridpoll.ErrNotSent, gridpoll.ErrInvalid)
		wantOutcome(t, write(501, dnp3.FileOptions{}), gridpoll.ErrOutcomeUnknown, io.ErrUnexpectedEOF)
		r.requests()
		r.lose(dnp3app.Write, 1)
		wantOutcome(t, write(500, dnp3.FileOptions{}), gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout)
		r.wantRequests(t, dnp3app.OpenFile, dnp3app.Write, dnp3app.AbortFile)
		files.ReadOnly = true
		wantOutcome(t, write(500, dnp3.FileOptions{}), gridpoll.ErrRefused, fs.ErrPermission)
		got, _ := files.Get("/big")
		equal(t, "content", noise(10_000), got)
	})
	setup{}.run(t, func(t *testing.T, r *rig) {
		wantOutcome(t, r.WriteFile(t.Context(), "/a", strings.NewReader(""), 0, dnp3.FileOptions{}), gridpoll.ErrRefused)
	})
}

func TestOthersTakeTurnsDuringADownload(t *testing.T) {
	setup{endpoint: "tcp://127.0.0.1:1?baud=9600"}.withFiles(t, func(t *testing.T, r *rig, _ *dnp3sim.Files) {
		r.server.SetFaults(simline.Faults{Baud: 9600})
		_, other := r.neighbour(t, 2, dnp3sim.Config{})
		done := make(chan error, 1)
		go func() {
			_, err := r.ReadFile(t.Context(), "/big", io.Discard, dnp3.FileOptions{})
			done <- err
		}()
		for len(done) == 0 {
			start := time.Now()
			if wantRead(t, other, 200); time.Since(start) > 1500*time.Millisecond {
				t.Errorf("a neighbour's read took %v", time.Since(start))
			}
		}
		must(t, <-done)
	})
}

func TestDownloadOutlastsLostBlocks(t *testing.T) {
	setup{}.withFiles(t, func(t *testing.T, r *rig, files *dnp3sim.Files) {
		files.MaxBlock = 200
		r.server.SetFaults(simline.Faults{Lose: 5})
		var got bytes.Buffer
		_, err := r.ReadFile(t.Context(), "/big", &got, dnp3.FileOptions{})
		must(t, err)
		equal(t, "content", noise(10_000), got.Bytes())
	})
}
