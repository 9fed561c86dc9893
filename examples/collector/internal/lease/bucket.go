package lease

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// The keys of collectors that are gone are swept away after this long.
const keyLife = time.Hour

const replicas = 3

// Bucket is a [Store] in NATS. The bucket is created if it is absent.
type Bucket struct {
	JetStream func() jetstream.JetStream // the present connection
	Name      string

	kv      jetstream.KeyValue // set by List, which never overlaps an Update
	widened time.Time          // when more replicas were last asked for
}

// List implements [Store]. A watcher is made anew each time, since one that is
// kept can stay silent for longer than a lease after NATS restarts.
func (b *Bucket) List(ctx context.Context) (map[string]Entry, error) {
	kv, err := b.open(ctx)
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

// open gives the bucket three replicas where a cluster has the servers, since
// nobody polls while the bucket is away.
func (b *Bucket) open(ctx context.Context) (jetstream.KeyValue, error) {
	js := b.JetStream()
	clustered := js.Conn().ConnectedClusterName() != ""
	kv, err := js.KeyValue(ctx, b.Name)
	switch {
	case errors.Is(err, jetstream.ErrBucketNotFound):
		config := jetstream.KeyValueConfig{Bucket: b.Name, TTL: keyLife}
		if clustered {
			config.Replicas = replicas
			kv, err = js.CreateKeyValue(ctx, config)
			if _, refused := errors.AsType[*jetstream.APIError](err); !refused {
				return kv, err
			}
			config.Replicas = 1
		}
		return js.CreateKeyValue(ctx, config)
	case err == nil && clustered && time.Since(b.widened) > time.Minute:
		b.widened = time.Now()
		b.widen(ctx, js)
	}
	return kv, err
}

// widen adds replicas to a bucket that was made while servers were missing. If
// they still are, the bucket works as it is.
func (b *Bucket) widen(ctx context.Context, js jetstream.JetStream) {
	if stream, err := js.Stream(ctx, "KV_"+b.Name); err == nil && stream.CachedInfo().Config.Replicas < replicas {
		config := stream.CachedInfo().Config
		config.Replicas = replicas
		_, _ = js.UpdateStream(ctx, config)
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
