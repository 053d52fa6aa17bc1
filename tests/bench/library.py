"""The media and backups that fill the disks to about 67% under every workload."""

from random import Random

from units import BLOCK_BYTES, GB
from workload import Files

BACKUP_BYTES = 100 * GB


class Library:
    def __init__(self, seed: int) -> None:
        self.films = [f"films/{film:04}/film.mkv" for film in range(1500)]
        self.series = [
            [f"series/{show:03}/s{season}/e{episode}.mkv" for season in range(4) for episode in range(10)]
            for show in range(120)
        ]
        self.albums = [[f"albums/{album:03}/{song}.flac" for song in range(10)] for album in range(200)]
        self.backups = [f"backups/old-{age:02}/system.img" for age in range(40)]
        self.episodes = [episode for show in self.series for episode in show]
        self.songs = [song for album in self.albums for song in album]

        random = Random(f"library {seed}")
        self.files: Files = {}
        for paths, least, most in (
            (self.films, 6 * GB, 20 * GB),
            (self.episodes, 2 * GB, 6 * GB),
            (self.songs, BLOCK_BYTES, BLOCK_BYTES),
            (self.backups, BACKUP_BYTES, BACKUP_BYTES),
        ):
            self.files.update((path, random.randint(least, most)) for path in paths)
