package dnp3

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/line"
)

// watcher reads the line between calls, for as long as anyone listens. It has
// the turn meanwhile, and gives it up as soon as a call wants it.
type watcher struct {
	running atomic.Bool
	waiting atomic.Int32 // calls that want the turn
	yield   atomic.Pointer[context.CancelFunc]

	mu        sync.Mutex
	listeners int
	stop      func() // ends the goroutine and waits for it
}

// makeWay announces a call that wants the turn. Take it off waiting afterwards.
func (w *watcher) makeWay() {
	w.waiting.Add(1)
	if yield := w.yield.Load(); yield != nil {
		(*yield)()
	}
}

// watch has the line read until unwatch is called.
func (l *Line) watch() (unwatch func()) {
	w := &l.watcher
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.listeners++; w.listeners == 1 {
		ctx, cancel := context.WithCancel(l.wire.Life())
		done := make(chan struct{})
		w.stop = func() { cancel(); <-done }
		w.running.Store(true)
		go func() {
			defer close(done)
			for ctx.Err() == nil {
				// Begin waits out the back-off, so this cannot spin.
				if conn, err := l.wire.Begin(ctx, line.Normal); err == nil {
					l.readUntilWanted(ctx, conn)
					l.wire.Release()
				}
			}
		}()
	}
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.listeners--; w.listeners == 0 {
			w.stop()
			w.running.Store(false)
		}
	}
}

// readUntilWanted reads, in its caller's turn, until a call wants the line or the
// connection breaks.
func (l *Line) readUntilWanted(ctx context.Context, conn *line.Conn) {
	l.adopt(conn)
	w := &l.watcher
	idle, yield := context.WithCancel(ctx)
	defer yield()
	w.yield.Store(&yield)
	defer w.yield.Store(nil)
	for w.waiting.Load() == 0 {
		if _, err := conn.ReadFrame(idle, time.Time{}, &l.framer); err != nil {
			return
		}
		l.discard(l.receive(ctx))
	}
}
