package line_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func wantFrame(t *testing.T, conn *line.Conn, want string) {
	t.Helper()
	if got, err := conn.ReadFrame(t.Context(), conn.Deadline(time.Second, 0), brackets); string(got) != want || err != nil {
		t.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func mustWrite(ctx context.Context, t *testing.T, conn *line.Conn, frame string) {
	t.Helper()
	if err := conn.Write(ctx, []byte(frame)); err != nil {
		t.Fatal(err)
	}
}

func TestAPartialFrameSurvivesATimeOutAndACancellation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, conn, far := connectPipe(t, "", line.Config{})
		send(t, far, "noise<he")
		if _, err := conn.ReadFrame(t.Context(), time.Now().Add(time.Second), brackets); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Fatalf("got %v, want a time-out", err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Minute, cancel)
		start := time.Now()
		if _, err := conn.ReadFrame(ctx, time.Time{}, brackets); !errors.Is(err, context.Canceled) || time.Since(start) != time.Minute {
			t.Fatalf("got %v after %v", err, time.Since(start))
		}
		send(t, far, "llo><again>")
		wantFrame(t, conn, "<hello>")
		wantFrame(t, conn, "<again>")
		if diff := cmp.Diff(gridpoll.Stats{BadFrames: 1, BytesReceived: 19}, l.Stats()); diff != "" {
			t.Error(diff)
		}
	})
}

func TestCancellingAContextThatHasADeadline(t *testing.T) {
	const ms = time.Millisecond
	for _, test := range []struct{ deadline, cancel, want time.Duration }{
		{5 * ms, time.Hour, 5 * ms}, {21 * ms, time.Hour, 21 * ms}, {time.Hour, ms, 20 * ms}, {time.Hour, 30 * ms, 30 * ms},
	} {
		synctest.Test(t, func(t *testing.T) {
			_, conn, _ := connectPipe(t, "", line.Config{})
			mustWrite(t.Context(), t, conn, strings.Repeat("x", 1<<16))
			for _, block := range []func(context.Context) error{
				func(ctx context.Context) error { _, err := conn.ReadFrame(ctx, time.Time{}, brackets); return err },
				func(ctx context.Context) error { return conn.Write(ctx, []byte("<a>")) },
			} {
				ctx, cancel := context.WithTimeout(t.Context(), test.deadline)
				time.AfterFunc(test.cancel, cancel)
				start := time.Now()
				if err := block(ctx); err == nil || !errors.Is(err, ctx.Err()) || time.Since(start) != test.want {
					t.Errorf("%+v: got %v after %v", test, err, time.Since(start))
				}
			}
		})
	}
}

func TestAnEarlierCallsContextDoesNotCancelALaterCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "", line.Config{})
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Millisecond, func() { send(t, far, "<a>") })
		if _, err := conn.ReadFrame(ctx, time.Time{}, brackets); err != nil {
			t.Fatal(err)
		}
		cancel()
		time.AfterFunc(time.Millisecond, func() { send(t, far, "<b>") })
		wantFrame(t, conn, "<b>")
	})
}

func TestAFrameThatNeverEndsIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "", line.Config{})
		send(t, far, "<"+strings.Repeat("x", 5000)+"<end>")
		wantFrame(t, conn, "<end>")
	})
}

func TestSettleWaitsForSilenceAndDropsInput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "", line.Config{})
		send(t, far, "<late>")
		time.AfterFunc(3*time.Millisecond, func() { send(t, far, "<hal") })
		var late []string
		start := time.Now()
		err := conn.Settle(t.Context(), 4*time.Millisecond, time.Second, brackets, func(f []byte) { late = append(late, string(f)) })
		if err != nil || time.Since(start) != 7*time.Millisecond || !cmp.Equal(late, []string{"<late>"}) || conn.Buffered() != 0 {
			t.Errorf("got %v after %v, with late frames %q and %d bytes left", err, time.Since(start), late, conn.Buffered())
		}
	})
}

func TestSettleGivesUpOnBabble(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "", line.Config{})
		for i := range 100 {
			defer time.AfterFunc(time.Duration(i)*time.Millisecond, func() { send(t, far, "x") }).Stop()
		}
		err := conn.Settle(t.Context(), 4*time.Millisecond, 20*time.Millisecond, brackets, func([]byte) {})
		if !errors.Is(err, gridpoll.ErrBadReply) {
			t.Errorf("got %v", err)
		}
	})
}

func TestDeadlineAddsTheTimeOnTheWire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, _ := connectPipe(t, "serial:///dev/ttyS0?baud=1200", line.Config{})
		mustWrite(t.Context(), t, conn, "<0123456789>")
		if got := time.Until(conn.Deadline(time.Second, 120)); got != 2100*time.Millisecond {
			t.Errorf("got %v, want 0.1 s out + 1 s + 1 s back", got)
		}
	})
}

func TestEchoIsRemoved(t *testing.T) {
	for name, pieces := range map[string][]string{
		"whole":              {"<set><set>"},
		"in pieces":          {"<s", "et", "><s", "et>"},
		"behind noise":       {"\x00<", "set><set>"},
		"behind false start": {"<se", "<set>", "\xff<set>"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				_, conn, far := connectPipe(t, "tcp://a:1?echo=true", line.Config{})
				mustWrite(t.Context(), t, conn, "<set>")
				for i, piece := range pieces {
					time.AfterFunc(time.Duration(i)*time.Millisecond, func() { send(t, far, piece) })
				}
				all := line.FramerFunc(func([]byte) (int, int) { return 0, 0 })
				if _, err := conn.ReadFrame(t.Context(), time.Now().Add(time.Second), all); !errors.Is(err, gridpoll.ErrTimeout) {
					t.Fatal(err)
				}
				rest, _ := conn.ReadFrame(t.Context(), time.Now(), line.FramerFunc(func(b []byte) (int, int) { return 0, len(b) }))
				if want := strings.Replace(strings.Join(pieces, ""), "<set>", "", 1); string(rest) != want {
					t.Errorf("got %q, want %q", rest, want)
				}
			})
		})
	}
}

func TestEchoesOfSeveralFramesAreRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "tcp://a:1?echo=true", line.Config{})
		for range 10 {
			for _, frame := range []string{"<lost>", "<one>", "<two>"} {
				mustWrite(t.Context(), t, conn, frame)
			}
			send(t, far, "<one><reply><two><one>")
			wantFrame(t, conn, "<reply>")
			wantFrame(t, conn, "<one>")
		}
	})
}

func TestAReplyThatEndsLikeAMissingEcho(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "tcp://a:1?echo=true", line.Config{})
		mustWrite(t.Context(), t, conn, ">request")
		send(t, far, "<reply>")
		wantFrame(t, conn, "<reply>")
	})
}

func TestWriteSaysWhetherAnythingLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, conn, _ := connectPipe(t, "", line.Config{})
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if err := conn.Write(ctx, []byte("<a>")); !errors.Is(err, gridpoll.ErrNotSent) || l.Stats().BytesSent != 0 || conn.Err() != nil {
			t.Errorf("cancelled: got %v", err)
		}
		mustWrite(t.Context(), t, conn, strings.Repeat("x", 1<<16))
		if err := conn.Write(t.Context(), []byte("<a>")); !errors.Is(err, gridpoll.ErrDisconnected) || l.Generation() != 1 {
			t.Errorf("to a peer that does not read: got %v", err)
		}
	})
}

func TestTraceConcealsPasswords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
		_, conn, far := connectPipe(t, "tcp://a:1", line.Config{Logger: logger})
		mustWrite(t.Context(), t, conn, "<a>")
		mustWrite(line.Secret(t.Context()), t, conn, "<77>")
		send(t, far, "77<77>")
		wantFrame(t, conn, "<77>")
		time.Sleep(time.Minute)
		send(t, far, "<b>")
		wantFrame(t, conn, "<b>")
		for _, want := range []string{
			`msg=sent protocol=test endpoint=tcp://a:1 bytes="3c 61 3e"`, "concealed=4", `bytes="3c 62 3e"`,
		} {
			if !strings.Contains(log.String(), want) || strings.Contains(log.String(), "37 37") {
				t.Errorf("want %s and no password in\n%s", want, &log)
			}
		}
	})
}

func TestConcealmentOutlastsTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
		l := open(t, "", line.Config{Logger: logger, Dial: func(context.Context) (io.ReadWriteCloser, error) {
			near, far := simline.Pipe()
			send(t, far, "<77>") // a terminal server passes the late confirmation on
			return near, nil
		}})
		first, _ := l.Connect(t.Context())
		mustWrite(line.Secret(t.Context()), t, first, "<77>")
		first.Break(io.EOF)
		second, _ := l.Connect(t.Context())
		if wantFrame(t, second, "<77>"); strings.Contains(log.String(), "37 37") {
			t.Errorf("the password is in\n%s", &log)
		}
	})
}

func TestAWriteCancelledBeforeItsFirstByteKeepsTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "", line.Config{})
		mustWrite(t.Context(), t, conn, strings.Repeat("x", 1<<16))
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if err := conn.Write(ctx, []byte("<a>")); !errors.Is(err, gridpoll.ErrNotSent) || !errors.Is(err, ctx.Err()) || conn.Err() != nil {
			t.Fatalf("got %v; the connection has %v", err, conn.Err())
		}
		_, _ = io.CopyN(io.Discard, far, 1<<16)
		mustWrite(t.Context(), t, conn, "<b>")
	})
}

func TestEachReadWaitsUntilItsOwnDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, far := connectPipe(t, "", line.Config{})
		for _, wait := range []time.Duration{time.Millisecond, 990 * time.Millisecond, time.Second, 1010 * time.Millisecond, time.Hour} {
			send(t, far, "<a>")
			wantFrame(t, conn, "<a>") // leaves a deadline of one second
			start := time.Now()
			if _, err := conn.ReadFrame(t.Context(), start.Add(wait), brackets); !errors.Is(err, gridpoll.ErrTimeout) || time.Since(start) != wait {
				t.Errorf("got %v after %v, want a time-out after %v", err, time.Since(start), wait)
			}
		}
	})
}

// idler is a serial library whose reads return nothing, at once, on an idle line.
type idler struct{ io.WriteCloser }

func (idler) Read([]byte) (int, error) { return 0, nil }

func TestEmptyReadsAreSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, _ := simline.Pipe()
		l := open(t, "", line.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) { return idler{near}, nil }})
		conn, _ := l.Connect(t.Context())
		start := time.Now()
		for range 50 {
			if err := conn.Settle(t.Context(), 0, time.Second, brackets, func([]byte) {}); err != nil {
				t.Fatal(err)
			}
		}
		if took := time.Since(start); took != 50*time.Millisecond {
			t.Errorf("took %v", took)
		}
		t.Cleanup(func() { _ = l.Close(); time.Sleep(time.Millisecond) })
	})
}
