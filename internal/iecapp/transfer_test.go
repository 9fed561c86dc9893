package iecapp_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

var record = station.File{Address: 30_000, Name: station.DisturbanceRecord}

func (r *rig) offer(size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	r.files.Files = []iecsim.File{{Address: record.Address, Name: record.Name, Content: content}}
	return content
}

func (r *rig) wantDownload(want []byte, options station.DownloadOptions) {
	r.Helper()
	var got bytes.Buffer
	if n, err := r.client.Download(r.Context(), record, &got, options); err != nil || n != int64(len(want)) || !bytes.Equal(got.Bytes(), want) {
		r.Errorf("got %d bytes, %v; want %d", n, err, len(want))
	}
}

func (r *rig) wantVerdicts(want ...uint8) {
	r.Helper()
	if time.Sleep(timeout / 10); !slices.Equal(r.files.Verdicts(), want) {
		r.Errorf("the transfers ended with %v, want %v", r.files.Verdicts(), want)
	}
}

// spoil changes the first n of the station's ASDUs of a type.
func (r *rig) spoil(t asdu.Type, n int, change func(*asdu.ASDU)) {
	r.handle(func(request *asdu.ASDU) []asdu.ASDU {
		units := r.answer(request)
		if i := slices.IndexFunc(units, func(a asdu.ASDU) bool { return a.Type == t }); i >= 0 && n > 0 {
			n--
			change(&units[i])
		}
		return units
	})
}

func flipLast(a *asdu.ASDU) { a.Raw[len(a.Raw)-1] ^= 0x80 }

func TestDirectory(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		for _, n := range []int{0, 1, 20} {
			var want []station.File
			r.files.Files = nil
			for i := range n {
				at := time.Date(2024, 3, 15, 12, i, 0, 0, time.UTC)
				r.files.Files = append(r.files.Files, iecsim.File{Address: uint32(100 + i), Name: 2, Created: at, Content: make([]byte, i)})
				want = append(want, station.File{Address: uint32(100 + i), Name: 2, Size: int64(i), Created: asdu.Stamp{At: at}})
			}
			got, err := r.client.Directory(r.Context(), 0)
			if diff := cmp.Diff(want, got); diff != "" || err != nil {
				r.Errorf("%v (-want +got):\n%s", err, diff)
			}
		}
		r.once(func(request *asdu.ASDU) []asdu.ASDU { return iecsim.Refuse(request, asdu.UnknownType) })
		_, err := r.client.Directory(r.Context(), 0)
		r.wantError(err, gridpoll.ErrRefused, "unknown type")

		r.MaxObjects = 10
		_, err = r.newClient(1).Directory(r.Context(), 0)
		r.wantError(err, gridpoll.ErrTooLarge, "10 entries")
	})
}

func TestDownload(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		for _, size := range []int{0, 1, 1000, 30_001} {
			var done, total int64
			r.wantDownload(r.offer(size), station.DownloadOptions{Progress: func(d, t int64) {
				if d <= done || d > done+200 {
					r.Errorf("progress went from %d to %d", done, d)
				}
				done, total = d, t
			}})
			if done != int64(size) || total != done {
				r.Errorf("progress ended at %d of %d", done, total)
			}
			r.wantRead(1, 1) // the station has had the last word
		}
		r.wantDownload(r.offer(10), station.DownloadOptions{From: time.Now()})
		r.wantVerdicts(1, 1, 1, 1, 1)
	})
}

func TestSectionWithAWrongChecksumIsRepeated(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		content := r.offer(2500)
		r.spoil(iecfile.Segment, 2, flipLast)
		r.wantDownload(content, station.DownloadOptions{})

		r.spoil(iecfile.Segment, 3, flipLast)
		n, err := r.client.Download(r.Context(), record, io.Discard, station.DownloadOptions{})
		if r.wantError(err, gridpoll.ErrBadReply, "section 1 came 3 times"); n != 0 {
			r.Errorf("%d bytes were written", n)
		}
		r.wantVerdicts(iecfile.FileGood, iecfile.DeactivateFile)
	})
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestFailedDownloadIsNeverAcknowledged(t *testing.T) {
	type attempt struct {
		station.DownloadOptions
		w    io.Writer
		file station.File
	}
	for phrase, k := range map[string]struct {
		prepare func(*rig, *attempt)
		err     error
	}{
		"MaxSize is 2499":   {func(_ *rig, a *attempt) { a.MaxSize = 2499 }, gridpoll.ErrTooLarge},
		"writing the file":  {func(_ *rig, a *attempt) { a.w = fullDisk{} }, io.ErrClosedPipe},
		"at object 30001":   {func(_ *rig, a *attempt) { a.file.Address++ }, gridpoll.ErrRefused},
		"does not fit":      {func(_ *rig, a *attempt) { a.file.Address = 1 << 24 }, gridpoll.ErrInvalid},
		"type 121":          {func(r *rig, _ *attempt) { r.spoil(iecfile.SectionReady, 1, flipLast) }, gridpoll.ErrRefused},
		"malformed":         {func(r *rig, _ *attempt) { r.spoil(iecfile.Segment, 1, func(a *asdu.ASDU) { a.Raw = a.Raw[:9] }) }, gridpoll.ErrBadReply},
		"after 1000 of":     {func(r *rig, _ *attempt) { r.spoil(iecfile.Last, 1, func(a *asdu.ASDU) { a.Raw[3]++ }) }, gridpoll.ErrTimeout},
		"station says 2501": {func(r *rig, _ *attempt) { r.spoil(iecfile.FileReady, 1, func(a *asdu.ASDU) { a.Raw[5]++ }) }, gridpoll.ErrBadReply},
		"at least 2000 bytes": {func(r *rig, a *attempt) { // it announces less than it sends
			a.MaxSize = 1500
			r.spoil(iecfile.FileReady, 1, func(a *asdu.ASDU) { a.Raw[6] = 0 })
		}, gridpoll.ErrTooLarge},
		"line is down": {func(r *rig, a *attempt) { a.Progress = func(int64, int64) { r.server.HangUp() } }, gridpoll.ErrDisconnected},
	} {
		t.Run(phrase, func(t *testing.T) {
			timed().onEachLink(t, func(r *rig) {
				content, a := r.offer(2500), attempt{w: io.Discard, file: record}
				k.prepare(r, &a)
				_, err := r.client.Download(r.Context(), a.file, a.w, a.DownloadOptions)
				r.wantError(err, k.err, phrase)
				if time.Sleep(timeout / 10); slices.Contains(r.files.Verdicts(), iecfile.FileGood) {
					r.Error("the file was acknowledged")
				}
				r.wantDownload(content, station.DownloadOptions{})
			})
		})
	}
}

func TestCancelledDownloadLeavesNothingForTheListener(t *testing.T) {
	s := timed()
	s.baud = 115_200
	s.onEachLink(t, func(r *rig) {
		content := r.offer(20_000)
		r.files.SectionSize = 10_000
		l := r.listen(nil)
		ctx, cancel := context.WithCancel(r.Context())
		_, err := r.client.Download(ctx, record, io.Discard, station.DownloadOptions{Progress: func(int64, int64) { cancel() }})
		r.wantError(err, context.Canceled, "download")
		r.wantDownload(content, station.DownloadOptions{})
		r.wantVerdicts(iecfile.DeactivateFile, iecfile.FileGood)
		if err := l.stop(); len(l.events) != 1 || !errors.Is(err, context.Canceled) {
			r.Errorf("the listener got %d events, %v", len(l.events), err)
		}
	})
}

func TestDownloadsTakeTurnsAndLetEventsThrough(t *testing.T) {
	s := timed()
	s.baud = 19_200
	s.onEachLink(t, func(r *rig) {
		content := r.offer(20_000)
		l := r.listen(nil)
		var downloads sync.WaitGroup
		defer downloads.Wait()
		for range 2 {
			downloads.Go(func() { r.wantDownload(content, station.DownloadOptions{}) })
		}
		for n := range 5 {
			time.Sleep(timeout)
			r.sendEvents(n, n+1)
			r.within(2*timeout, func() { r.wantRead(1, 1) })
		}
		downloads.Wait()
		time.Sleep(timeout)
		r.wantSeries(l.values(true), 0, 5)
	})
}
