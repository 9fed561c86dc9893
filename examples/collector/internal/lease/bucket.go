package lease

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// The keys of collectors that are gone are swept away after this long.
const keyLife = time.Hour

// Bucket is a [Store] in NATS. The bucket is created if it is absent.
type Bucket struct {
	JetStream jetstream.JetStream
	Name      string

	kv jetstream.KeyValue // set by List, which never overlaps an Update
}

// List implements [Store]. A watcher is made anew each time, since one that is
// kept can stay silent for longer than a lease after NATS restarts.
func (b *Bucket) List(ctx context.Context) (map[string]Entry, error) {
	kv, err := b.JetStream.KeyValue(ctx, b.Name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		kv, err = b.JetStream.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: b.Name, TTL: keyLife})
	}
	if err != nil {
		return nil, err
	}
	b.kv = kv
	watcher, err := kv.WatchAll(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { go drain(watcher) }()
	entries := map[string]Entry{}
	for {
		select {
		case entry, open := <-watcher.Updates():
			if !open {
				return nil, errors.New("the listing of the bucket was cut short")
			}
			if entry == nil { // marks the end of the present keys
				return entries, nil
			}
			entries[entry.Key()] = Entry{entry.Value(), entry.Revision()}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// drain stops a watcher, which takes a request to the server, and unblocks its
// sender.
func drain(watcher jetstream.KeyWatcher) {
	_ = watcher.Stop()
	for open := true; open; {
		_, open = <-watcher.Updates()
	}
}

// Update implements [Store].
func (b *Bucket) Update(ctx context.Context, key string, value []byte, revision uint64) (uint64, error) {
	if b.kv == nil {
		return 0, errors.New("the bucket " + b.Name + " has not been reached yet")
	}
	revision, err := b.kv.Update(ctx, key, value, revision)
	if errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
		err = ErrConflict
	}
	return revision, err
}
