// SPDX-License-Identifier: MIT
import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Scanner;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Phaser;
import java.util.stream.IntStream;

/**
 * Caffeine's side of the race, which race.c describes. It takes the test's name, and runs a
 * round for each number of threads that it reads.
 *
 * A get copies nothing, where klfu's copies the value. A JVM runs only one test, so that the
 * compiler can specialise Caffeine for it.
 */
public final class Race {
	private static final int USUAL_KEYS = 1 << 16;
	private static final int DRAWS = 1 << 21;
	private static final int WARM_REQUESTS_PER_KEY = 10;
	private static final int VALUE_WORDS = 8;
	private static final long RANK_STRIDE = 2654435761L;

	private record Test(int held, int asked, double skew, int overwrites) {}

	private static final Map<String, Test> TESTS = Map.of(
		"read", new Test(USUAL_KEYS, USUAL_KEYS, 0.99, 0),
		"mixed", new Test(USUAL_KEYS, USUAL_KEYS, 0.99, 1),
		"write", new Test(USUAL_KEYS, USUAL_KEYS, 0.99, 4),
		"large", new Test(1 << 20, 1 << 20, 0, 0),
		"fetch", new Test(USUAL_KEYS, 10 * USUAL_KEYS, 0.99, 0),
		"hot", new Test(USUAL_KEYS, 1, 0, 0),
		"hotwrite", new Test(USUAL_KEYS, 1, 0, 4));

	private record Key(long id, long salt) {
		Key(long id) {
			this(id, id * 31);
		}

		/** One multiplication, with no secret: cheaper than a record's own hash, and klfu's. */
		@Override
		public int hashCode() {
			return Long.hashCode(id * 0x9e3779b97f4a7c15L);
		}

		@Override
		public boolean equals(Object other) {
			return other instanceof Key key && id == key.id && salt == key.salt;
		}
	}

	private final Test test;
	private final Cache<Key, long[]> cache;
	private final int[] draws = new int[DRAWS];

	private Race(Test test) {
		this.test = test;
		drawRequests();
		cache = Caffeine.newBuilder()
			.maximumSize(test.asked > test.held ? test.held : test.held / 4 * 5)
			.recordStats()
			.build();
		for (int id = 0; id < test.held; id++)
			set(id);
		makeRequests(0, WARM_REQUESTS_PER_KEY * test.held);
	}

	private void set(long id) {
		long[] words = new long[VALUE_WORDS];

		words[0] = ~id;
		words[VALUE_WORDS - 1] = id;
		cache.put(new Key(id), words);
	}

	private boolean get(long id) {
		long[] words = cache.getIfPresent(new Key(id));

		if (words == null)
			return false;
		if (words.length != VALUE_WORDS || words[0] != ~id || words[VALUE_WORDS - 1] != id)
			throw new IllegalStateException("a get gave a wrong value");
		return true;
	}

	private int makeRequests(int first, int count) {
		int overwrites = test.overwrites, misses = 0;

		for (int i = first; i < first + count; i++) {
			int id = draws[i & (DRAWS - 1)];

			if ((i & 3) >= overwrites) {
				if (get(id))
					continue;
				misses++;
			}
			set(id);
		}
		return misses;
	}

	private void runRound(int threads) {
		Phaser startLine = new Phaser(threads);
		long start = System.nanoTime();
		List<CompletableFuture<Integer>> runners = IntStream.range(0, threads)
			.mapToObj(i -> CompletableFuture.supplyAsync(() -> {
				startLine.arriveAndAwaitAdvance();
				return makeRequests(DRAWS / threads * i, DRAWS);
			}, runner -> new Thread(runner).start()))
			.toList();
		int misses = runners.stream().mapToInt(CompletableFuture::join).sum();
		double count = (double) DRAWS * threads, elapsed = System.nanoTime() - start;

		if (misses > 0 && test.asked <= test.held)
			throw new IllegalStateException(misses + " gets missed a key that was stored");
		System.out.printf(Locale.ROOT, "%.2f ns a request, %.2f %% hits%n", elapsed / count,
				  100 - 100 * misses / count);
	}

	/** The generator is erand48(), so that both sides draw the same requests. */
	private void drawRequests() {
		double[] sums = new double[test.asked];
		long state = 0x1330e;

		Arrays.setAll(sums, rank -> Math.pow(rank + 1, -test.skew));
		for (int rank = 1; rank < test.asked; rank++)
			sums[rank] += sums[rank - 1];
		for (int i = 0; i < DRAWS; i++) {
			state = (state * 0x5deece66dL + 11) & ((1L << 48) - 1);
			int found = Arrays.binarySearch(sums, state * 0x1p-48 * sums[test.asked - 1]);

			draws[i] = (int) ((found < 0 ? ~found : found) * RANK_STRIDE % test.asked);
		}
	}

	public static void main(String[] args) {
		Race race = new Race(TESTS.get(args[0]));

		for (Scanner input = new Scanner(System.in); input.hasNextInt();)
			race.runRound(input.nextInt());
	}
}
